//! What Vulkan needs to know of an Xlib display. The libraries are loaded only when a window uses Xlib.

use std::ffi::{c_int, c_ulong, c_void};
use std::num::NonZeroU32;
use std::ptr::NonNull;

use libloading::Library;
use raw_window_handle::{XcbDisplayHandle, XcbWindowHandle, XlibDisplayHandle, XlibWindowHandle};

type Display = NonNull<c_void>;

/// The XCB connection that underlies an Xlib display. `None` if libX11-xcb is not installed.
///
/// # Safety
/// The display is open.
pub(super) unsafe fn xcb_display(xlib: XlibDisplayHandle) -> Option<XcbDisplayHandle> {
    type GetConnection = unsafe extern "C" fn(Display) -> *mut c_void;
    // SAFETY: the function has this signature. The connection belongs to the display, and so
    // outlives the library.
    unsafe {
        let library = Library::new("libX11-xcb.so.1").ok()?;
        let get_connection = library.get::<GetConnection>(b"XGetXCBConnection").ok()?;
        let connection = NonNull::new(get_connection(xlib.display?))?;
        Some(XcbDisplayHandle::new(Some(connection), xlib.screen))
    }
}

/// Xlib and XCB name a window by the same number.
pub(super) fn xcb_window(xlib: XlibWindowHandle) -> Option<XcbWindowHandle> {
    let id = u32::try_from(xlib.window).ok().and_then(NonZeroU32::new);
    id.map(XcbWindowHandle::new)
}

/// The id of the default visual of the display's screen. `None` if libX11 cannot be loaded.
///
/// # Safety
/// The display is open.
pub(super) unsafe fn default_visual(xlib: XlibDisplayHandle) -> Option<u32> {
    type DefaultVisual = unsafe extern "C" fn(Display, c_int) -> *mut c_void;
    type VisualId = unsafe extern "C" fn(*mut c_void) -> c_ulong;
    // SAFETY: the functions have these signatures, and the screen is one of the display's.
    unsafe {
        let library = Library::new("libX11.so.6").ok()?;
        let default_visual = library.get::<DefaultVisual>(b"XDefaultVisual").ok()?;
        let visual_id = library.get::<VisualId>(b"XVisualIDFromVisual").ok()?;
        u32::try_from(visual_id(default_visual(xlib.display?, xlib.screen))).ok()
    }
}
