//! Finds, loads and calls the DirectX Shader Compiler.
//!
//! DXC has process-wide state, so it is loaded once and stays loaded.
//! This is the library's only global state.
#![forbid(unsafe_code)]

use std::collections::BTreeMap;
use std::env::{self, consts};
use std::path::PathBuf;
use std::sync::Arc;

use hassle_rs::{Dxc, DxcIncludeHandler, HassleError};

use super::dxc_turns::DxcTurns;
use crate::error::{Error, Result, error};
use crate::lock::Lock;

/// Makes DXC stop before it legalises, optimises and validates the module.
pub(super) const FRONT_END_ONLY: [&str; 2] = ["-fcgl", "-Vd"];

/// The oldest DXC that is accepted. Older builds lay out their COM interfaces differently from what
/// hassle-rs expects, so a call would crash.
const MIN_VERSION: (u32, u32) = (1, 7);

static LIBRARY: Lock<Option<Arc<DxcLibrary>>> = Lock::new(None);

struct DxcLibrary {
    dxc: Dxc,
    path: PathBuf,
    version: (u32, u32),
    turns: DxcTurns,
}

/// Loads DXC, and returns the library's path and version as text.
///
/// # Errors
/// `NotInstalled` if DXC is missing or too old. The message lists the paths that were tried, and
/// says how to install DXC.
pub fn dxc_info() -> Result<String> {
    let library = library()?;
    let (major, minor) = library.version;
    Ok(format!("{} ({major}.{minor})", library.path.display()))
}

pub(super) fn version() -> Result<(u32, u32)> {
    Ok(library()?.version)
}

/// Compiles `source` to SPIR-V. The outer error means that DXC could not be run. The inner error is
/// the compiler's log for a source that does not compile.
pub(super) fn compile(
    source: &str,
    entry: &str,
    profile: &str,
    flags: &[&str],
    defines: &BTreeMap<String, String>,
    include: &mut dyn FnMut(&str) -> Option<String>,
) -> Result<Result<Vec<u8>, String>> {
    struct IncludeCallback<'h>(&'h mut dyn FnMut(&str) -> Option<String>);

    impl DxcIncludeHandler for IncludeCallback<'_> {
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
    let DxcLibrary {
        dxc, path, turns, ..
    } = &*library()?;
    turns.run(|| {
        // hassle-rs has no lifetimes for this: the blob must not outlive `source`, and none of
        // these objects may outlive the library.
        let compiler = dxc.create_compiler().map_err(failed)?;
        let library = dxc.create_library().map_err(failed)?;
        let blob = library
            .create_blob_with_encoding_from_str(source)
            .map_err(failed)?;
        match compiler.compile(
            &blob,
            "source.hlsl",
            entry,
            profile,
            flags,
            Some(&mut IncludeCallback(include)),
            &defines,
        ) {
            Ok(result) => Ok(Ok(result.get_result().map_err(failed)?.to_vec())),
            Err((result, _)) => {
                let log: hassle_rs::DxcBlob = result.get_error_buffer().map_err(failed)?.into();
                let log = String::from_utf8_lossy(log.as_slice()).replace('\0', "");
                if is_too_old_for_flags(&log) {
                    return Err(not_installed(&format!(
                        "\n  {}: it is too old: {log}",
                        path.display()
                    )));
                }
                Ok(Err(log))
            }
        }
    })
}

/// Whether DXC failed because it lacks one of the flags.
///
/// DXC reports only its major and minor version, and releases with the same version differ in the
/// flags that they know. So only the log reveals a 1.7 that is older than 1.7.2308.
fn is_too_old_for_flags(log: &str) -> bool {
    log.starts_with("Unknown argument")
}

/// The lock is not held during a compilation, so that a hit in the SPIR-V cache never waits for one.
fn library() -> Result<Arc<DxcLibrary>> {
    match &mut *LIBRARY.lock() {
        Some(library) => Ok(library.clone()),
        none => Ok(none.insert(Arc::new(find()?)).clone()),
    }
}

fn find() -> Result<DxcLibrary> {
    let mut tried = Vec::new();
    for path in candidate_paths() {
        match open(path.clone()) {
            Ok(library) => return Ok(library),
            Err(cause) => tried.push(format!("\n  {}: {cause}", path.display())),
        }
    }
    Err(not_installed(&tried.concat()))
}

fn not_installed(tried: &str) -> Error {
    error!(
        NotInstalled,
        "HLSL needs DXC 1.7.2308 or later. Install the Vulkan SDK or a release of DirectXShaderCompiler, \
         and name its library in PUSHGRAPH_DXC if it is not found. Tried:{tried}"
    )
}

/// The paths to try for the library, in order.
fn candidate_paths() -> Vec<PathBuf> {
    if let Some(path) = env::var_os("PUSHGRAPH_DXC").filter(|path| !path.is_empty()) {
        return vec![path.into()];
    }
    let name = format!("{}dxcompiler{}", consts::DLL_PREFIX, consts::DLL_SUFFIX);
    let beside = env::current_exe()
        .ok()
        .map(|program| program.with_file_name(&name));
    let sdk = env::var_os("VULKAN_SDK")
        .map(|sdk| PathBuf::from(sdk).join(if cfg!(windows) { "Bin" } else { "lib" }));
    // The system's loader searches its usual folders for the bare name.
    beside
        .into_iter()
        .chain(sdk.map(|sdk| sdk.join(&name)))
        .chain([name.into()])
        .collect()
}

fn open(path: PathBuf) -> Result<DxcLibrary, String> {
    let dxc = Dxc::new(Some(path.clone())).map_err(|_| {
        if path.exists() {
            "it cannot be loaded"
        } else {
            "not found"
        }
    })?;
    let version = super::dxc_version::read(&path)?;
    if version < MIN_VERSION {
        return Err(format!("it is version {}.{}", version.0, version.1));
    }
    Ok(DxcLibrary {
        dxc,
        path,
        version,
        turns: DxcTurns::new(version),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::ErrorKind;

    #[test]
    fn a_dxc_that_lacks_a_flag_is_reported_as_too_old() {
        let flags = ["-spirv", "-fspv-from-a-later-release"];
        let source = "[numthreads(1, 1, 1)] void main() {}";
        let error = compile(
            source,
            "main",
            "cs_6_6",
            &flags,
            &BTreeMap::new(),
            &mut |_| None,
        )
        .unwrap_err();
        assert_eq!(error.kind(), ErrorKind::NotInstalled);
        assert!(
            error.to_string().contains("too old: Unknown argument"),
            "{error}"
        );
    }
}
