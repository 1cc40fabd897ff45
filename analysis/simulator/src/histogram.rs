//! Counts of times in little memory, with quantiles that never err on the low side.

use baton_planner::Nanos;
use serde::Serialize;

/// Each doubling of time is cut into this many buckets, so one spans at most 0.1% of its times.
const BUCKETS: usize = 1024;

#[derive(Clone, Debug, Default)]
pub(crate) struct Histogram {
    /// Row 0 holds times below `BUCKETS`, and each later row one doubling. Unused rows are empty.
    rows: Vec<Vec<Bucket>>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Bucket {
    count: u64,
    longest: Nanos,
}

/// The jobs with a response from `from_ns` up to, but not including, `to_ns`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Bin {
    pub from_ns: Nanos,
    pub to_ns: Nanos,
    pub jobs: u64,
}

fn row_of(time: Nanos) -> u32 {
    Nanos::BITS - (time / BUCKETS as Nanos).leading_zeros()
}

fn bucket_width(time: Nanos) -> Nanos {
    1 << row_of(time).saturating_sub(1)
}

impl Histogram {
    pub fn add(&mut self, time: Nanos) {
        self.add_bucket(Bucket {
            count: 1,
            longest: time,
        });
    }

    pub fn merge(&mut self, other: &Self) {
        other.buckets().for_each(|bucket| self.add_bucket(bucket));
    }

    fn add_bucket(&mut self, Bucket { count, longest }: Bucket) {
        let row = row_of(longest) as usize;
        if self.rows.get(row).is_none_or(Vec::is_empty) {
            self.rows.resize(self.rows.len().max(row + 1), Vec::new());
            self.rows[row] = vec![Bucket::default(); BUCKETS];
        }
        let bucket = &mut self.rows[row][(longest >> row.saturating_sub(1)) as usize % BUCKETS];
        bucket.count += count;
        bucket.longest = bucket.longest.max(longest);
    }

    fn buckets(&self) -> impl Iterator<Item = Bucket> {
        let all = self.rows.iter().flatten().copied();
        all.filter(|bucket| bucket.count > 0)
    }

    /// A counted time that at least `count` times do not exceed, within 0.1% of the least such.
    pub fn covering(&self, count: u64) -> Option<Nanos> {
        let mut covered = 0;
        self.buckets().find_map(|bucket| {
            covered += bucket.count;
            (covered >= count).then_some(bucket.longest)
        })
    }

    /// About `wanted` bins of one width, from the shortest time to the longest.
    pub fn bins(&self, wanted: u64) -> Vec<Bin> {
        let (Some(first), Some(last)) = (self.buckets().next(), self.buckets().last()) else {
            return Vec::new();
        };
        // Edges at multiples of the widest bucket cut no bucket, so the counts are exact.
        let unit = bucket_width(last.longest);
        let start = first.longest / unit * unit;
        let width = ((last.longest - start) / wanted / unit + 1) * unit;
        let bin = |index: u64| Bin {
            from_ns: start + index * width,
            to_ns: (start + index * width).saturating_add(width),
            jobs: 0,
        };
        let mut bins: Vec<_> = (0..=(last.longest - start) / width).map(bin).collect();
        for bucket in self.buckets() {
            bins[((bucket.longest - start) / width) as usize].jobs += bucket.count;
        }
        bins
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn samples() -> (Vec<Nanos>, Histogram) {
        let times: Vec<Nanos> = (0..5000u64).map(|n| n * n * n / 1000 + n).collect();
        let mut halves = [Histogram::default(), Histogram::default()];
        for (index, &time) in times.iter().enumerate() {
            halves[index % 2].add(time);
        }
        let [mut whole, other] = halves;
        whole.merge(&other);
        (times, whole)
    }

    #[test]
    fn a_quantile_is_never_low_and_at_most_a_thousandth_high() {
        let (times, histogram) = samples();
        for (index, &exact) in times.iter().enumerate().step_by(7) {
            let found = histogram.covering(index as u64 + 1).unwrap();
            assert!(
                (exact..=exact + exact / 1000).contains(&found),
                "{found} for {exact}"
            );
        }
        assert_eq!(histogram.covering(5001), None);
    }

    #[test]
    fn bins_count_exactly() {
        let (times, histogram) = samples();
        let bins = histogram.bins(40);
        assert_eq!(bins.len(), 40);
        for bin in bins {
            let inside = times
                .iter()
                .filter(|time| (bin.from_ns..bin.to_ns).contains(time));
            assert_eq!(bin.jobs, inside.count() as u64);
        }
    }

    #[test]
    fn the_extremes_of_time_fit() {
        let mut histogram = Histogram::default();
        histogram.add(0);
        histogram.add(Nanos::MAX);
        assert_eq!(histogram.covering(2), Some(Nanos::MAX));
        assert_eq!(
            histogram.bins(40).iter().map(|bin| bin.jobs).sum::<u64>(),
            2
        );
    }
}
