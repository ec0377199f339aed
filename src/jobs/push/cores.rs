//! Work on each of many groups, shared with a second thread.

use std::sync::{Mutex, PoisonError};
use std::thread;

/// For fewer, a thread costs more than it saves.
const FEWEST_ITEMS: usize = 64;

/// The results are in the order of the items.
pub(super) fn map<T: Send, U: Send>(items: Vec<T>, work: impl Fn(T) -> U + Sync) -> Vec<U> {
    if items.len() < FEWEST_ITEMS {
        return items.into_iter().map(work).collect();
    }
    // Groups differ greatly in size, so each thread takes the next when it is free.
    let queue = Mutex::new(items.into_iter().enumerate());
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let results = Mutex::new(Vec::new());
    let drain = || {
        while let Some((position, item)) = next() {
            let result = work(item);
            results.lock().unwrap_or_else(PoisonError::into_inner).push((position, result));
        }
    };
    thread::scope(|scope| {
        if let Err(error) = thread::Builder::new().spawn_scoped(scope, drain) {
            tracing::debug!("working on one thread: {error}");
        }
        drain();
    });
    let mut results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
    results.sort_unstable_by_key(|(position, _)| *position);
    results.into_iter().map(|(_, result)| result).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn results_keep_the_order_of_their_items() {
        let doubled: Vec<u32> = (0..1000).map(|number| number * 2).collect();
        assert_eq!(super::map((0..1000).collect(), |number: u32| number * 2), doubled);
    }
}
