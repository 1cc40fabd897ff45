//! The notification manager against a list in order of arrival.

use baton_connectors::{NestBadge, NotificationManager, QueueState, Waiter};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

#[test]
fn agrees_with_a_list_at_sizes_1_to_100() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for size in 1..=100 {
        let queue = QueueState::default();
        let waiters: Vec<Waiter> = (0..size).map(|_| Waiter::default()).collect();
        let manager = NotificationManager::new(&queue, &waiters);
        let mut list: Vec<(usize, u8)> = Vec::new();
        let first = |list: &[(usize, u8)]| list.iter().rev().max_by_key(|entry| entry.1).copied();

        for round in 0..10 * size {
            // Few levels, so that ties are common. Fill first, then drain.
            let (lane, level) = (random.random_range(0..size), random.random_range(1..6));
            if random.random_bool(if round < 7 * size { 0.1 } else { 0.8 }) {
                let due = first(&list).map(|entry| entry.0);
                assert_eq!(manager.pop(), due);
                list.retain(|entry| Some(entry.0) != due);
            } else if let Some(entry) = list.iter_mut().find(|entry| entry.0 == lane) {
                assert!(manager.contains(lane) && manager.rekey(lane, level));
                entry.1 = level;
            } else {
                assert!(!manager.contains(lane) && !manager.rekey(lane, level));
                manager.push(lane, level);
                list.push((lane, level));
            }
            assert_eq!((manager.peek(), manager.len()), (first(&list), list.len()));
        }
    }
}

#[test]
fn the_largest_badge_fits_28_bits() {
    let badge = NestBadge {
        lane: NestBadge::MAX_LANES - 1,
        lender: 254,
        limit: 253,
    };
    let word = badge.encode().unwrap();
    assert!(word < 1 << 28);
    assert_eq!(NestBadge::decode(word as usize), badge);
    assert_eq!(
        NestBadge {
            lane: NestBadge::MAX_LANES,
            ..badge
        }
        .encode(),
        None
    );
}
