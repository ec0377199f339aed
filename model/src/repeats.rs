//! Finding the few values that occur twice among very many.

use std::hash::{BuildHasher, Hash};

use foldhash::quality::RandomState;
use rayon::prelude::*;

/// In order, the positions of all items that share their key, and by chance perhaps of others.
///
/// It sorts hashes, since a table of a million keys would not fit the processor's cache.
pub fn possible_repeats<'a, T: Sync, K: Hash>(
    items: &'a [T],
    key: impl Fn(&'a T) -> Option<K> + Sync,
) -> Vec<usize> {
    let state = RandomState::default();
    let hash = |(position, item)| (key(item).map(|key| state.hash_one(key)), position);
    let mut hashes: Vec<(Option<u64>, usize)> = items.par_iter().enumerate().map(hash).collect();
    hashes.retain(|(hash, _)| hash.is_some());
    hashes.par_sort_unstable();
    let alike = hashes.chunk_by(|one, other| one.0 == other.0).filter(|alike| alike.len() > 1);
    let mut positions: Vec<usize> = alike.flatten().map(|&(_, position)| position).collect();
    positions.sort_unstable();
    positions
}

#[cfg(test)]
mod tests {
    #[test]
    fn items_without_a_key_repeat_nothing() {
        let items = [Some("a"), None, Some("b"), Some("c"), None, Some("a"), Some("c"), Some("a")];
        assert_eq!(super::possible_repeats(&items, |item| *item), [0, 3, 5, 6, 7]);
    }
}
