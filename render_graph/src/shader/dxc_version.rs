//! Asks a DXC library for its version, without trusting the layout of its interfaces.
#![expect(unsafe_code, reason = "calls DXC")]

use std::ffi::c_void;
use std::path::Path;
use std::ptr;

#[repr(C)]
struct Guid(u32, u16, u16, [u8; 8]);

/// `IID_IDxcVersionInfo`
const VERSION_INFO: Guid = Guid(
    0xb04f_5b50,
    0x2059,
    0x4f12,
    [0xa8, 0xff, 0xa1, 0xe0, 0xcd, 0xe1, 0xcc, 0x7e],
);

type CreateInstance =
    unsafe extern "system" fn(*const c_void, *const Guid, *mut *mut ComObject) -> i32;
type GetVersion = unsafe extern "system" fn(*mut ComObject, *mut u32, *mut u32) -> i32;

#[repr(C)]
struct ComObject {
    vtable: *const [GetVersion; 4],
}

/// The major and minor version of the DXC library at `path`, or the reason why it cannot be used.
pub(super) fn read(path: &Path) -> Result<(u32, u32), String> {
    // SAFETY: the user named this library as DXC, whose `DxcCreateInstance` has this signature.
    // The library is never unloaded, and the object is not used after `query_version`.
    unsafe {
        let library = libloading::Library::new(path).map_err(|cause| cause.to_string())?;
        let create = *library
            .get::<CreateInstance>(b"DxcCreateInstance\0")
            .map_err(|_| "it is not DXC")?;
        std::mem::forget(library);
        let mut object = ptr::null_mut();
        let class = ptr::from_ref(&hassle_rs::CLSID_DxcCompiler).cast();
        if create(class, &VERSION_INFO, &mut object) < 0 || object.is_null() {
            return Err("it does not tell its version".to_owned());
        }
        query_version(object)
    }
}

/// Calls `IDxcVersionInfo::GetVersion`, which is the fourth method of the object.
///
/// Workaround for Unix builds of DXC before 1.7.2212, whose fourth method is a virtual destructor.
/// The destructor ignores the further arguments and frees nothing, so the version stays 0, which
/// identifies such a build before any call can crash.
///
/// # Safety
/// `object` is an `IDxcVersionInfo`, and the caller does not use it afterwards.
unsafe fn query_version(object: *mut ComObject) -> Result<(u32, u32), String> {
    let mut major = 0;
    let mut minor = 0;
    // SAFETY: in either layout, the fourth method can be called with these arguments.
    unsafe { (*(*object).vtable)[3](object, &mut major, &mut minor) };
    match major {
        0 => Err("it is older than 1.7.2212".to_owned()),
        _ => Ok((major, minor)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_build_with_a_destructor_in_place_of_get_version_is_too_old() {
        extern "system" fn destructor(_: *mut ComObject, _: *mut u32, _: *mut u32) -> i32 {
            0
        }
        let vtable = [destructor as GetVersion; 4];
        let mut object = ComObject { vtable: &vtable };
        // SAFETY: the object has four methods, none of which uses its arguments.
        let version = unsafe { query_version(&mut object) };
        assert_eq!(version, Err("it is older than 1.7.2212".to_owned()));
    }
}
