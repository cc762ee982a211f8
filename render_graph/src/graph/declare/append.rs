//! Appending to the frame's lists, in as few instructions as a pass can afford.
//!
//! `Vec::push` takes a finished value, which the compiler must save on the stack around a possible
//! reallocation. Here room is made first, so the value's fields go straight into the list.

use bumpalo::collections::Vec as ArenaVec;

pub(super) trait Append<T> {
    fn append_with(&mut self, build: impl FnOnce() -> T);
}

macro_rules! append_to {
    ($($list:ty),*) => {$(
        impl<T> Append<T> for $list {
            #[inline(always)]
            fn append_with(&mut self, build: impl FnOnce() -> T) {
                let len = self.len();
                if len == self.capacity() {
                    rarely(|| self.reserve(1));
                }
                // SAFETY: the list has room for one more element, which is written before it is counted.
                unsafe {
                    self.as_mut_ptr().add(len).write(build());
                    self.set_len(len + 1);
                }
            }
        }
    )*};
}

append_to!(Vec<T>, ArenaVec<'_, T>);

/// Appends `name` and a NUL, and returns where the name starts.
#[inline(always)]
pub(super) fn append_name(names: &mut String, name: &str) -> usize {
    let start = names.len();
    if names.capacity() - start <= name.len() {
        rarely(|| names.reserve(name.len() + 1));
    }
    // SAFETY: the string has room for the name and the NUL, and both are valid UTF-8.
    unsafe {
        let bytes = names.as_mut_vec();
        let end = bytes.as_mut_ptr().add(start);
        end.copy_from_nonoverlapping(name.as_ptr(), name.len());
        end.add(name.len()).write(0);
        bytes.set_len(start + name.len() + 1);
    }
    start
}

#[cold]
#[inline(never)]
fn rarely(work: impl FnOnce()) {
    work();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_grow_from_empty() {
        let mut numbers = Vec::new();
        let mut names = String::new();
        let mut expected = String::new();
        for number in 0..40 {
            numbers.append_with(|| number);
            let name = "é".repeat(number % 7);
            assert_eq!(append_name(&mut names, &name), expected.len());
            expected += &(name + "\0");
        }
        assert_eq!(numbers, Vec::from_iter(0..40));
        assert_eq!(names, expected);
    }
}
