//! Finds, loads and calls the DirectX Shader Compiler.
//!
//! DXC has process-wide state, so it is loaded once, stays loaded, and compiles one shader at a
//! time. This is the library's only global state.
#![forbid(unsafe_code)]

use std::collections::BTreeMap;
use std::env::{self, consts};
use std::path::PathBuf;

use hassle_rs::{Dxc, DxcIncludeHandler, HassleError};

use crate::error::{Error, Result, error};
use crate::lock::Lock;

/// hassle-rs calls through interfaces that older builds lay out in another way, and they crash.
const OLDEST: (u32, u32) = (1, 7);

static LIBRARY: Lock<Option<Library>> = Lock::new(None);

struct Library {
    dxc: Dxc,
    path: PathBuf,
    version: (u32, u32),
}

/// The path and version of the DXC library, or an error with the places tried and the fix.
pub fn dxc_info() -> Result<String> {
    with_library(|library| {
        Ok(format!(
            "{} ({}.{})",
            library.path.display(),
            library.version.0,
            library.version.1
        ))
    })
}

pub(super) fn version() -> Result<(u32, u32)> {
    with_library(|library| Ok(library.version))
}

/// The inner error is the compiler's log.
pub(super) fn compile(
    source: &str,
    entry: &str,
    profile: &str,
    flags: &[&str],
    defines: &BTreeMap<String, String>,
    include: &mut dyn FnMut(&str) -> Option<String>,
) -> Result<Result<Vec<u8>, String>> {
    struct Handler<'h>(&'h mut dyn FnMut(&str) -> Option<String>);

    impl DxcIncludeHandler for Handler<'_> {
        fn load_source(&mut self, name: String) -> Option<String> {
            self.0(&name)
        }
    }

    let failed = |cause: HassleError| error!(Shader, "DXC failed: {cause}");
    let defines: Vec<_> = defines
        .iter()
        .filter(|(name, _)| !name.starts_with('-'))
        .map(|(name, value)| (name.as_str(), Some(value.as_str())))
        .collect();
    with_library(|Library { dxc, path, .. }| {
        // The blob borrows `source`, and all of these borrow the library, with no lifetime to say so.
        let (compiler, library) = (
            dxc.create_compiler().map_err(failed)?,
            dxc.create_library().map_err(failed)?,
        );
        let blob = library
            .create_blob_with_encoding_from_str(source)
            .map_err(failed)?;
        match compiler.compile(
            &blob,
            "source.hlsl",
            entry,
            profile,
            flags,
            Some(&mut Handler(include)),
            &defines,
        ) {
            Ok(result) => Ok(Ok(result.get_result().map_err(failed)?.to_vec())),
            Err((result, _)) => {
                let log: hassle_rs::DxcBlob = result.get_error_buffer().map_err(failed)?.into();
                let log = String::from_utf8_lossy(log.as_slice()).replace('\0', "");
                // Releases with one version number differ in the flags that they know.
                match log.starts_with("Unknown argument") {
                    true => Err(missing(&format!(
                        "\n  {}: it is too old: {log}",
                        path.display()
                    ))),
                    false => Ok(Err(log)),
                }
            }
        }
    })
}

fn with_library<T>(work: impl FnOnce(&Library) -> Result<T>) -> Result<T> {
    let mut library = LIBRARY.lock();
    match &mut *library {
        Some(library) => work(library),
        none => work(none.insert(find()?)),
    }
}

fn find() -> Result<Library> {
    let mut tried = Vec::new();
    for path in places() {
        match open(path.clone()) {
            Ok(library) => return Ok(library),
            Err(cause) => tried.push(format!("\n  {}: {cause}", path.display())),
        }
    }
    Err(missing(&tried.concat()))
}

fn missing(tried: &str) -> Error {
    error!(
        NotInstalled,
        "HLSL needs DXC 1.7.2308 or later. Install the Vulkan SDK or a release of DirectXShaderCompiler, \
         and name its library in PUSHGRAPH_DXC if it is not found. Tried:{tried}"
    )
}

fn places() -> Vec<PathBuf> {
    if let Some(path) = env::var_os("PUSHGRAPH_DXC").filter(|path| !path.is_empty()) {
        return vec![path.into()];
    }
    let name = format!("{}dxcompiler{}", consts::DLL_PREFIX, consts::DLL_SUFFIX);
    let beside = env::current_exe()
        .ok()
        .map(|program| program.with_file_name(&name));
    let sdk = env::var_os("VULKAN_SDK")
        .map(|sdk| PathBuf::from(sdk).join(if cfg!(windows) { "Bin" } else { "lib" }));
    // A bare name is looked for on the system.
    beside
        .into_iter()
        .chain(sdk.map(|sdk| sdk.join(&name)))
        .chain([name.into()])
        .collect()
}

fn open(path: PathBuf) -> Result<Library, String> {
    let dxc = Dxc::new(Some(path.clone())).map_err(|_| match path.exists() {
        true => "it cannot be loaded",
        false => "not found",
    })?;
    let version = super::dxc_version::read(&path)?;
    if version < OLDEST {
        return Err(format!("it is version {}.{}", version.0, version.1));
    }
    Ok(Library { dxc, path, version })
}
