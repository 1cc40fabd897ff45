//! Studies of random task sets: booted on one core, and analysed on several.

pub mod figure7;
pub mod multicore;
pub mod plot;
pub mod study;
pub mod verdict;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use baton_planner::Nanos;

/// Of the CSV files, whose every row carries it.
pub const FORMAT_VERSION: u32 = 1;

/// Utilisations, in percent.
pub const LOADS: [u32; 10] = [10, 20, 30, 40, 50, 60, 70, 80, 90, 100];

/// Each divides the next.
const PERIODS_MS: [Nanos; 5] = [10, 50, 100, 500, 1000];

/// A set's own stream, so that it is the same however many others are made.
fn random_for(seed: u64, [family, load, number]: [u32; 3]) -> ChaCha8Rng {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(u64::from(family) << 48 | u64::from(load) << 32 | u64::from(number));
    random
}

fn period(random: &mut impl Rng) -> Nanos {
    PERIODS_MS[random.random_range(0..PERIODS_MS.len() as u32) as usize] * 1_000_000
}

/// UUniSort (Bini and Buttazzo): the gaps between uniform cuts.
fn split(total: u64, parts: usize, random: &mut impl Rng) -> Vec<u64> {
    let mut cuts: Vec<u64> = (1..parts).map(|_| random.random_range(0..=total)).collect();
    cuts.extend([0, total]);
    cuts.sort_unstable();
    cuts.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// Periods, and execution times whose utilisations add up to `load` percent, less rounding.
fn tasks(load: u32, count: usize, random: &mut impl Rng) -> Vec<(Nanos, Nanos)> {
    const MILLION: u64 = 1_000_000;
    let shares = split(u64::from(load) * MILLION / 100, count, random);
    let task = |share| {
        let period = period(random);
        (period, period / MILLION * share)
    };
    shares.into_iter().map(task).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_share_of_a_split_has_the_same_mean() {
        let mut random = random_for(1, [0; 3]);
        let mut sums = [0; 4];
        for _ in 0..4000 {
            let shares = split(1000, 4, &mut random);
            assert_eq!(shares.iter().sum::<u64>(), 1000);
            sums.iter_mut()
                .zip(shares)
                .for_each(|(sum, share)| *sum += share);
        }
        assert!(
            sums.iter().all(|sum| (240..260).contains(&(sum / 4000))),
            "{sums:?}"
        );
    }
}
