//! Asks a DXC library for its version, without trusting the layout of its interfaces.
#![expect(unsafe_code, reason = "calls DXC")]

use std::ffi::c_void;
use std::path::Path;
use std::ptr;

/// `IID_IDxcVersionInfo`, as it lies in memory.
#[repr(C)]
struct Guid(u32, u16, u16, [u8; 8]);
const VERSION_INFO: Guid = Guid(
    0xb04f_5b50,
    0x2059,
    0x4f12,
    [0xa8, 0xff, 0xa1, 0xe0, 0xcd, 0xe1, 0xcc, 0x7e],
);

type Create = unsafe extern "system" fn(*const c_void, *const Guid, *mut *mut Object) -> i32;
type GetVersion = unsafe extern "system" fn(*mut Object, *mut u32, *mut u32) -> i32;

#[repr(C)]
struct Object {
    methods: *const [GetVersion; 4],
}

/// The fourth method is `GetVersion`, except in builds for Unix from before 1.7.2212. There it is
/// a destructor, which ignores further arguments and frees nothing, so the version stays 0.
pub(super) fn read(path: &Path) -> Result<(u32, u32), String> {
    let (mut major, mut minor) = (0, 0);
    // SAFETY: the user named this library as DXC, whose `DxcCreateInstance` has this signature.
    // The object is not touched after the one call, and the library is never unloaded.
    unsafe {
        let library = libloading::Library::new(path).map_err(|cause| cause.to_string())?;
        let create = *library
            .get::<Create>(b"DxcCreateInstance\0")
            .map_err(|_| "it is not DXC")?;
        std::mem::forget(library);
        let mut object = ptr::null_mut();
        let class = ptr::from_ref(&hassle_rs::CLSID_DxcCompiler).cast();
        if create(class, &VERSION_INFO, &mut object) < 0 || object.is_null() {
            return Err("it does not tell its version".to_owned());
        }
        (*(*object).methods)[3](object, &mut major, &mut minor);
    }
    match major {
        0 => Err("it is older than 1.7.2212".to_owned()),
        _ => Ok((major, minor)),
    }
}
