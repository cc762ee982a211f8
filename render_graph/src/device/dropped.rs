//! A log of the handles that have been dropped.
//!
//! The secondary command buffer of an `unchanged` pass outlives its frame, and must not run again
//! once an object that it refers to is dropped. Comparing handles cannot tell, because the driver may
//! give a destroyed object's handle to a new object.
#![forbid(unsafe_code)]

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::lock::Lock;

/// A reader that is further behind than this must take every handle for dropped.
const MAX_LOGGED_HANDLES: usize = 1 << 14;

/// Stands for every object whose bindless index or buffer address has been given out. The graph cannot
/// see which of those a shader reaches, so a pass that may reach any depends on them all.
pub(crate) const REACHED_INDIRECTLY: u64 = u64::MAX;

/// An object that a reused secondary may refer to.
pub(crate) trait HasHandles: Send + 'static {
    /// Gives `note` each number by which a secondary knows the object or one of its parts.
    fn handles(&self, note: &mut dyn FnMut(u64));
}

impl<T: HasHandles> HasHandles for Vec<T> {
    fn handles(&self, note: &mut dyn FnMut(u64)) {
        self.iter().for_each(|object| object.handles(note));
    }
}

/// A place in the log.
#[derive(Clone, Copy, Default)]
pub(crate) struct LogPosition(u64);

#[derive(Default)]
pub(crate) struct DroppedHandles {
    /// The latest handles, the last of which is just before `end`. It is `None` until the log is
    /// first read, so that a program without unchanged passes keeps no log.
    latest: Lock<Option<VecDeque<u64>>>,
    /// It changes only while `latest` is locked.
    end: AtomicU64,
}

impl DroppedHandles {
    #[inline]
    pub fn end(&self) -> LogPosition {
        LogPosition(self.end.load(Ordering::SeqCst))
    }

    pub fn add<T: HasHandles>(&self, object: &T) {
        let mut guard = self.latest.lock();
        let Some(latest) = &mut *guard else {
            self.end.fetch_add(1, Ordering::SeqCst);
            return;
        };
        object.handles(&mut |handle| {
            if latest.len() == MAX_LOGGED_HANDLES {
                latest.pop_front();
            }
            latest.push_back(handle);
            self.end.fetch_add(1, Ordering::SeqCst);
        });
    }

    /// Has every reader take every handle for dropped.
    pub fn add_all(&self) {
        let mut guard = self.latest.lock();
        guard.iter_mut().for_each(VecDeque::clear);
        self.end.fetch_add(1, Ordering::SeqCst);
    }

    /// Adds the handles from `start` on to `handles`. Returns false if the log does not reach back
    /// so far.
    pub fn read_from(&self, start: LogPosition, handles: &mut impl Extend<u64>) -> bool {
        let mut guard = self.latest.lock();
        let latest = guard.get_or_insert_default();
        let count = self.end().0 - start.0;
        let Some(first) = (latest.len() as u64).checked_sub(count) else {
            return false;
        };
        handles.extend(latest.range(first as usize..).copied());
        true
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;

    impl HasHandles for Range<u64> {
        fn handles(&self, note: &mut dyn FnMut(u64)) {
            self.clone().for_each(note);
        }
    }

    fn read(log: &DroppedHandles, start: LogPosition) -> Option<Vec<u64>> {
        let mut handles = Vec::new();
        log.read_from(start, &mut handles).then_some(handles)
    }

    #[test]
    fn a_reader_gets_every_handle_since_its_position_or_learns_that_some_are_lost() {
        let log = DroppedHandles::default();
        let before_first_read = log.end();
        log.add(&(1..2));
        assert_eq!(read(&log, before_first_read), None);

        let start = log.end();
        log.add(&(5..7));
        let middle = log.end();
        log.add(&(9..10));
        assert_eq!(read(&log, start), Some(vec![5, 6, 9]));
        assert_eq!(read(&log, middle), Some(vec![9]));

        log.add(&(0..MAX_LOGGED_HANDLES as u64 - 1));
        assert_eq!(read(&log, start), None);
        assert_eq!(read(&log, middle).map(|handles| handles[0]), Some(9));

        let last = log.end();
        log.add_all();
        assert_eq!(read(&log, last), None);
        assert_eq!(read(&log, log.end()), Some(Vec::new()));
    }
}
