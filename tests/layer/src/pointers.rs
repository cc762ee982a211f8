//! Reads and fills the arrays and `pNext` chains that Vulkan passes by pointer.

use std::ffi::{CStr, c_char};

use ash::vk;

/// # Safety
/// `first` points to `count` values, unless there are none.
pub(crate) unsafe fn list<'l, T>(first: *const T, count: u32) -> &'l [T] {
    match count {
        0 => &[],
        // SAFETY: the caller's promise.
        _ => unsafe { std::slice::from_raw_parts(first, count as usize) },
    }
}

/// # Safety
/// The chain from `first` on is valid while the iterator lives.
pub(crate) unsafe fn links(
    first: *mut vk::BaseOutStructure<'static>,
) -> impl Iterator<Item = *mut vk::BaseOutStructure<'static>> {
    let some = |link: *mut vk::BaseOutStructure<'static>| (!link.is_null()).then_some(link);
    // SAFETY: the caller's promise.
    std::iter::successors(some(first), move |&link| some(unsafe { (*link).p_next }))
}

/// # Safety
/// `first` points to `count` C strings.
pub(crate) unsafe fn names<'n>(first: *const *const c_char, count: u32) -> Vec<&'n CStr> {
    // SAFETY: the caller's promise.
    unsafe {
        list(first, count)
            .iter()
            .map(|&name| CStr::from_ptr(name))
            .collect()
    }
}

/// Answers a command that lists things: gives the count alone if `shown` is null, and otherwise as
/// many of `all` as fit.
///
/// # Safety
/// `shown` is null, or has room for `count` values.
pub(crate) unsafe fn enumerate<T: Copy>(all: &[T], count: &mut u32, shown: *mut T) -> vk::Result {
    let room = if shown.is_null() {
        all.len()
    } else {
        *count as usize
    };
    *count = room.min(all.len()) as u32;
    if !shown.is_null() {
        // SAFETY: the caller's promise.
        unsafe { shown.copy_from(all.as_ptr(), *count as usize) };
    }
    if room < all.len() {
        vk::Result::INCOMPLETE
    } else {
        vk::Result::SUCCESS
    }
}
