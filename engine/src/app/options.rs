//! The command line that every program has.

use std::env;
use std::path::PathBuf;

use clap::value_parser;
use pushgraph::{BindingPath, GpuOptions, GraphOptions, PrintFilter, Recording};

const DEFAULT_SIZE: [u32; 2] = [1280, 720];

// Each field's comment is also its line in `--help`. Programs flatten this struct among their own
// flags, so to avoid clashes a new field's name must start with `engine_` and have no short form.
/// The options that every program has. They are a set of clap arguments, and [`run`](crate::run)
/// parses them from the command line.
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
    /// In a screenshot test, the number of ticks at the end that get a frame
    #[arg(skip)]
    pub(crate) drawn_frames: Option<u64>,
    /// The size in physical pixels; by default 1280x720
    #[arg(long, value_name = "WxH", value_parser = size)]
    pub size: Option<[u32; 2]>,
    /// Start with a window that covers its monitor
    #[arg(long)]
    pub engine_fullscreen: bool,
    /// Save the last frame, without the overlay
    #[arg(long, value_name = "FILE.png", value_parser = path_with_extension(&["png"]))]
    pub screenshot: Option<PathBuf>,
    /// Use the device whose name contains NAME
    #[arg(long, value_name = "NAME")]
    pub device: Option<String>,
    /// The number of threads that record commands, including the calling thread
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=64))]
    pub threads: Option<u32>,
    /// How commands are recorded: auto, inline or secondary
    #[arg(long, value_name = "MODE", default_value_t)]
    pub recording: Recording,
    /// How descriptors reach Vulkan: auto, template, writes, maintenance6 or pooled
    #[arg(long, value_name = "PATH", default_value_t)]
    pub binding: BindingPath,
    /// Push no more descriptors than this for a pipeline
    #[arg(long, value_name = "N")]
    pub max_push_descriptors: Option<u32>,
    /// Do not let transient resources share memory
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
    /// Print what the last frame wastes
    #[arg(long)]
    pub engine_lint: bool,
    /// Run the passes in a random order that their dependencies allow; best with --poison
    #[arg(long, value_name = "SEED", conflicts_with = "no_reorder")]
    pub engine_shuffle: Option<u64>,
    /// Fail at the first pass that writes a NaN or an infinity, and name the pass, resource and texel
    #[arg(long)]
    pub engine_find_nan: bool,
    /// If the device is lost, name the last pass that finished and those that had begun
    #[arg(long)]
    pub engine_markers: bool,
    /// Check with the validation layer and the plan checker; any finding fails the run
    #[arg(long)]
    pub validate: bool,
    /// Show the shaders' printf on stderr; a message that starts with `assert` fails the run
    #[arg(long)]
    pub engine_debug_shaders: bool,
    /// As --engine-debug-shaders, for pixel:X,Y, thread:X,Y,Z, vertex:V,INSTANCE, primitive:N,
    /// point:U,V or asserts
    #[arg(long, value_name = "FILTER")]
    pub engine_print_only: Option<PrintFilter>,
    /// Save the last frame's plan and figures; as FILE.dot, its graph
    #[arg(long, value_name = "FILE.json", value_parser = path_with_extension(&["json", "dot"]))]
    pub report: Option<PathBuf>,
    /// Save the frame inspector for the last frame
    #[arg(long, value_name = "FILE.html", value_parser = path_with_extension(&["html"]))]
    pub inspect: Option<PathBuf>,
    /// Save the input of the keyboard, the mouse and the gamepads
    #[arg(long, value_name = "FILE")]
    pub save_replay: Option<PathBuf>,
    /// Take the input from a file that --save-replay wrote
    #[arg(long, value_name = "FILE")]
    pub replay: Option<PathBuf>,
    /// Where compiled shaders and pipelines are kept; by default in the user's cache folder
    #[arg(long, value_name = "DIR")]
    pub cache_dir: Option<PathBuf>,
    /// Do not cache compiled shaders and pipelines
    #[arg(long, conflicts_with = "cache_dir")]
    pub no_cache: bool,
}

impl Options {
    /// The requested size in physical pixels, by default 1280×720. A window may be given another size.
    pub fn size(&self) -> [u32; 2] {
        self.size.unwrap_or(DEFAULT_SIZE)
    }

    pub(crate) fn debugs_shaders(&self) -> bool {
        self.engine_debug_shaders || self.engine_print_only.is_some()
    }

    pub(crate) fn gpu(&self) -> GpuOptions {
        let mut options = GpuOptions::default()
            .validate(self.validate)
            .markers(self.engine_markers)
            .debug_shaders(self.debugs_shaders())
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
            .or_else(default_cache_dir)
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
            .lint(self.engine_lint)
            .find_nan(self.engine_find_nan)
            .poison(self.poison);
        let options = self
            .engine_shuffle
            .into_iter()
            .fold(options, GraphOptions::shuffle);
        self.threads
            .into_iter()
            .fold(options, |options, count| options.threads(count as usize))
    }
}

/// The default cache folder. Each program gets a separate one, because the Vulkan pipeline cache is
/// a single file that programs would otherwise overwrite for each other.
fn default_cache_dir() -> Option<PathBuf> {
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
    let base = variable("XDG_CACHE_HOME")
        .or_else(|| variable("LOCALAPPDATA"))
        .or_else(home)?;
    let program = PathBuf::from(env::args_os().next()?);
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

/// Parses an output path that must have one of `extensions`, so that a wrong name is reported before
/// the run rather than after it.
fn path_with_extension(
    extensions: &'static [&str],
) -> impl clap::builder::TypedValueParser<Value = PathBuf> {
    clap::builder::TypedValueParser::try_map(
        clap::builder::PathBufValueParser::new(),
        move |path: PathBuf| {
            let found = path.extension().unwrap_or_default();
            if extensions
                .iter()
                .any(|extension| found.eq_ignore_ascii_case(extension))
            {
                Ok(path)
            } else {
                Err(format!("it must end in .{}", extensions.join(" or .")))
            }
        },
    )
}
