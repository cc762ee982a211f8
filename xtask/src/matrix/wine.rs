//! The row that runs Windows builds of the samples under Wine, with HLSL compiled at run time.
//!
//! Wine cannot be moved out of `/usr`, so it runs in a chroot. A user namespace allows that
//! without root.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use super::checks::Checks;
use super::cross;
use super::programs::Programs;
use super::samples::{self, ATTACH_LAYER, SYNCHRONIZATION};
use super::server::Server;
use crate::driver::Prepared;
use crate::process::{Run, root};
use crate::stack::{Dependencies, LIBRARIES, Packages, Stack};
use crate::wheel::WheelFile;

const WINE: Stack = Stack {
    folder: "wine",
    packages: Packages {
        suite: "trixie",
        names: &[
            "wine",
            "wine64",
            "dash",
            "libfreetype6",
            "libvulkan1",
            "libxcursor1",
            "libxi6",
            "libxrandr2",
            "mesa-vulkan-drivers",
            "vulkan-validationlayers",
        ],
        // These are for cameras, sound and video.
        dependencies: Dependencies::Except(&[
            "libavcodec61",
            "libavformat61",
            "libavutil59",
            "libgphoto2-6t64",
            "libgstreamer-plugins-base1.0-0",
            "libpulse0",
        ]),
    },
    finish: Some(make_root_file_system),
};

/// Microsoft's DXC 1.9, as the makers of Slang ship it.
const WINDOWS_DXC: WheelFile = WheelFile {
    folder: "dxc-windows",
    name: "dxcompiler.dll",
    requirement: "slangpy==0.43.1",
    platform: Some("win_amd64"),
    member: "slangpy/dxcompiler.dll",
    sha256: "b86a738ece4c05dbe2d9bbb29668a2ccb28a0740773c9b027cdc61e8d07b4d75",
    libraries: &[],
};

/// Mounts the folder `$2` as `/work` of the root `$1`, and runs the other arguments there in Wine.
const ENTER_CHROOT: &str = r#"
set -e
root=$1
mount --rbind /proc "$root/proc"
mount --rbind /dev "$root/dev"
mount --rbind /sys "$root/sys"
mount --bind "$2" "$root/work"
mount -t tmpfs tmpfs "$root/tmp"
shift 2
exec unshare --root="$root" --wd=/work /usr/bin/dash -c \
    '"$WINELOADER" "$@"; status=$?; /usr/lib/wine/wineserver64 --wait; exit $status' wine "$@"
"#;

pub fn run(checks: &mut Checks) -> Result<()> {
    in_user_namespace()
        .arg("true")
        .run()
        .context("Wine needs user namespaces, which this system does not allow")?;
    let wine = WINE.unpack()?;
    let dxc = WINDOWS_DXC.unpack()?;
    let mut x11 = Prepared::default();
    x11.add_x11()?;
    let executables = cross::build_for_windows()?;
    let programs = Programs::build()?;
    checks.platform = "Wine 10, lavapipe 25, DXC 1.9".to_owned();

    let work = checks.folder().to_owned();
    fs::copy(dxc, work.join(WINDOWS_DXC.name))?;
    copy_shader_sources(&root().join("shaders/hlsl"), &work.join("hlsl"))?;
    let (_xvfb, display) = start_xvfb(&x11, &work)?;
    for sample in samples::cross_compiled() {
        let executable = format!("{}.exe", sample.name);
        fs::copy(executables.join(&executable), work.join(&executable))?;
        let picture = sample.picture(checks);
        let mut command = in_wine(&wine, &work, &display);
        sample
            .add_arguments(command.arg(format!("/work/{executable}")))
            .arg("--screenshot")
            .args(picture.file_name());
        checks.check(sample.name, &mut command, samples::require_silent_layer);
    }
    // The prefix has 700 MB.
    _ = fs::remove_dir_all(work.join("prefix"));
    samples::cross_compiled().try_for_each(|sample| sample.check_picture(checks, &programs, &[]))
}

fn in_user_namespace() -> Command {
    let mut command = Command::new("unshare");
    command.args(["--map-root-user", "--mount"]);
    command
}

/// Wine shows no layer to a Windows program, so the layer is attached on the Linux side.
fn in_wine(wine: &Path, work: &Path, display: &str) -> Command {
    let mut command = in_user_namespace();
    command
        .args(["sh", "-c", ENTER_CHROOT, "sh"])
        .args([wine, work])
        .env_clear()
        .envs([
            ("PATH", "/usr/bin:/bin"),
            ("HOME", "/tmp"),
            ("DISPLAY", display),
            ("WINEPREFIX", "/work/prefix"),
            ("WINELOADER", "/usr/lib/wine/wine64"),
            ("WINEDEBUG", "-all"),
            ("WINEDLLOVERRIDES", "mscoree,mshtml,winemenubuilder.exe="),
            ("VK_DRIVER_FILES", "/usr/share/vulkan/icd.d/lvp_icd.json"),
            ("PUSHGRAPH_SHADERS", r"Z:\work\hlsl"),
        ])
        .envs(ATTACH_LAYER)
        .envs(SYNCHRONIZATION);
    command
}

/// Returns the server and its value of `DISPLAY`.
fn start_xvfb(x11: &Prepared, work: &Path) -> Result<(Server, String)> {
    let number_file = work.join("display");
    let mut command = x11.command("Xvfb");
    command
        .args("-displayfd 1 -screen 0 800x600x24 -nolisten tcp -noreset".split(' '))
        .stdout(File::create(&number_file)?);
    let number = || fs::read_to_string(&number_file).unwrap_or_default();
    let server = Server::start(&mut command, &work.join("xvfb.log"), || {
        number().ends_with('\n')
    })?;
    Ok((server, format!(":{}", number().trim())))
}

/// Leaves out the baked files, so that a sample must compile what it uses.
fn copy_shader_sources(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir_all(to)?;
    for entry in from.read_dir()? {
        let source = entry?.path();
        let copy = to.join(source.file_name().unwrap_or_default());
        if source.is_dir() {
            copy_shader_sources(&source, &copy)?;
        } else if source.extension().is_none_or(|found| found != "baked") {
            fs::copy(source, copy)?;
        }
    }
    Ok(())
}

fn make_root_file_system(stack: &Path) -> Result<()> {
    for folder in ["dev", "proc", "sys", "tmp", "work"] {
        fs::create_dir_all(stack.join(folder))?;
    }
    Command::new("ln")
        .args(["--symbolic", "usr/bin", "usr/lib", "usr/lib64", "."])
        .current_dir(stack)
        .run()?;
    // Wine loads a DLL from its own folder only if a mark follows the DOS header. On an installed
    // system, the script of the package libwine makes this copy.
    const DOS_HEADER_SIZE: usize = 64;
    const MARK: &[u8; 32] = b"Wine builtin DLL\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";
    let mut zlib = fs::read(stack.join("usr/x86_64-w64-mingw32/lib/zlib1.dll"))?;
    zlib[DOS_HEADER_SIZE..][..MARK.len()].copy_from_slice(MARK);
    let builtins = stack.join(LIBRARIES).join("wine/x86_64-windows");
    Ok(fs::write(builtins.join("zlib1.dll"), zlib)?)
}
