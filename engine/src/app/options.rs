//! The command line that every program has.

use std::env;
use std::path::PathBuf;

use clap::value_parser;
use pushgraph::{BindingPath, GpuOptions, GraphOptions, Recording};

// Each field's comment is also its line in `--help`. A new one's name starts with `engine_`, and has no
// short form: programs flatten this among flags of their own.
/// How a program is run.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Engine", about = None, long_about = None)]
#[group(skip)]
#[non_exhaustive]
pub struct Options {
    /// No window; one frame, unless --frames or a replay says more
    #[arg(long)]
    pub headless: bool,
    /// Stop after N frames, each one fixed step of 1/60 s
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub frames: Option<u64>,
    /// The size in physical pixels; by default 1280x720
    #[arg(long, value_name = "WxH", value_parser = size)]
    pub size: Option<[u32; 2]>,
    /// Save the last frame, without the overlay
    #[arg(long, value_name = "FILE.png", value_parser = ending_in("png"))]
    pub screenshot: Option<PathBuf>,
    /// Part of a device's name
    #[arg(long, value_name = "NAME")]
    pub device: Option<String>,
    /// Recording threads, the caller's included
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=64))]
    pub threads: Option<u32>,
    /// auto, inline or secondary
    #[arg(long, value_name = "MODE", default_value_t)]
    pub recording: Recording,
    /// auto, template, writes, maintenance6 or pooled
    #[arg(long, value_name = "PATH", default_value_t)]
    pub binding: BindingPath,
    /// Push no more descriptors than this for a pipeline
    #[arg(long, value_name = "N")]
    pub max_push_descriptors: Option<u32>,
    /// Give each transient memory of its own
    #[arg(long)]
    pub no_aliasing: bool,
    /// Run the passes in the order declared
    #[arg(long)]
    pub no_reorder: bool,
    /// Use one queue
    #[arg(long)]
    pub no_async: bool,
    /// Do not wait for the display
    #[arg(long)]
    pub no_vsync: bool,
    /// No overlay in the window, as for a game that ships
    #[arg(long)]
    pub no_overlay: bool,
    /// Fill whatever the plan treats as undefined with garbage
    #[arg(long)]
    pub poison: bool,
    /// Check with the validation layer and the plan checker; any finding fails the run
    #[arg(long)]
    pub validate: bool,
    /// Save the last frame's plan and figures; as FILE.dot, its graph
    #[arg(long, value_name = "FILE.json", value_parser = ending_in("json dot"))]
    pub report: Option<PathBuf>,
    /// Save the frame inspector for the last frame
    #[arg(long, value_name = "FILE.html", value_parser = ending_in("html"))]
    pub inspect: Option<PathBuf>,
    /// Save the keyboard's and the mouse's input
    #[arg(long, value_name = "FILE")]
    pub save_replay: Option<PathBuf>,
    /// Take the input from a file that --save-replay wrote
    #[arg(long, value_name = "FILE")]
    pub replay: Option<PathBuf>,
    /// Where compiled shaders and pipelines are kept; by default in the user's cache folder
    #[arg(long, value_name = "DIR")]
    pub cache_dir: Option<PathBuf>,
    /// Keep none
    #[arg(long, conflicts_with = "cache_dir")]
    pub no_cache: bool,
}

impl Options {
    /// The size that is asked for. A window may get another.
    pub fn size(&self) -> [u32; 2] {
        self.size.unwrap_or([1280, 720])
    }

    pub(crate) fn gpu(&self) -> GpuOptions {
        let mut options = GpuOptions::default()
            .validate(self.validate)
            .binding(self.binding);
        if let Some(part) = &self.device {
            options = options.device(part);
        }
        if let Some(count) = self.max_push_descriptors {
            options = options.max_push_descriptors(count);
        }
        if let Some(folder) = self
            .cache_dir
            .clone()
            .or_else(user_cache)
            .filter(|_| !self.no_cache)
        {
            options = options.cache_dir(folder);
        }
        #[cfg(feature = "hot-reload")]
        let options = options.hot_reload(!self.headless);
        options
    }

    pub(crate) fn graph(&self) -> GraphOptions {
        let options = GraphOptions::default()
            .recording(self.recording)
            .aliasing(!self.no_aliasing)
            .reorder(!self.no_reorder)
            .async_compute(!self.no_async)
            .poison(self.poison);
        self.threads
            .into_iter()
            .fold(options, |options, count| options.threads(count as usize))
    }
}

/// Each program has a folder of its own, since a pipeline cache is one file.
fn user_cache() -> Option<PathBuf> {
    let variable = |name: &str| {
        env::var_os(name)
            .filter(|value| !value.is_empty())
            .map(PathBuf::from)
    };
    let home = || {
        Some(env::home_dir()?.join(if cfg!(target_os = "macos") {
            "Library/Caches"
        } else {
            ".cache"
        }))
    };
    let (base, program) = (
        variable("XDG_CACHE_HOME")
            .or_else(|| variable("LOCALAPPDATA"))
            .or_else(home)?,
        PathBuf::from(env::args_os().next()?),
    );
    Some(
        base.join("pushgraph")
            .join("programs")
            .join(program.file_stem()?),
    )
}

fn size(text: &str) -> Result<[u32; 2], &'static str> {
    let side = |text: &str| text.parse().ok().filter(|&side| side > 0);
    let size = text
        .split_once(['x', 'X', '×'])
        .and_then(|(width, height)| Some([side(width)?, side(height)?]));
    size.ok_or("it must be two numbers above 0, as in 1280x720")
}

/// A wrong name is better found before the run than after it.
fn ending_in(extensions: &'static str) -> impl clap::builder::TypedValueParser<Value = PathBuf> {
    clap::builder::TypedValueParser::try_map(
        clap::builder::PathBufValueParser::new(),
        move |path: PathBuf| match extensions.split(' ').any(|extension| {
            path.extension()
                .is_some_and(|found| found.eq_ignore_ascii_case(extension))
        }) {
            true => Ok(path),
            false => Err(format!(
                "it must end in .{}",
                extensions.replace(' ', " or .")
            )),
        },
    )
}
