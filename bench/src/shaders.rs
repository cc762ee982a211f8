//! The SPIR-V that every contender on Vulkan gets.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

use anyhow::{Result, anyhow};

const PRELUDE: &str = include_str!("../shaders/levels.hlsli");
const ARGUMENTS: [&str; 4] = ["-spirv", "-fvk-bind-globals", "3", "0"];

pub const PASSES: Hlsl = Hlsl::new(include_str!("../shaders/passes.hlsl"));
pub const FULLSCREEN: Hlsl = Hlsl::new(include_str!("../shaders/fullscreen.hlsl"));
pub const DRAWS: Hlsl = Hlsl::new(include_str!("../shaders/draws.hlsl"));
pub const INSTANCES: Hlsl = Hlsl {
    has_ray_queries: true,
    ..Hlsl::new(include_str!("../shaders/instances.hlsl"))
};
pub const CLUSTERS: Hlsl = Hlsl::new(include_str!("../shaders/game/clusters.hlsl"));
pub const EXPOSURE: Hlsl = Hlsl::new(include_str!("../shaders/game/exposure.hlsl"));
pub const FILTER: Hlsl = Hlsl::new(include_str!("../shaders/game/filter.hlsl"));
pub const LIGHTING: Hlsl = Hlsl::new(include_str!("../shaders/game/lighting.hlsl"));
pub const MESHES: Hlsl = Hlsl::new(include_str!("../shaders/game/meshes.hlsl"));
pub const PROBES: Hlsl = Hlsl::new(include_str!("../shaders/game/probes.hlsl"));
pub const TONE_MAP: Hlsl = Hlsl::new(include_str!("../shaders/game/tone_map.hlsl"));

#[derive(Clone, Copy, Hash)]
pub struct Hlsl {
    text: &'static str,
    flips_y: bool,
    has_ray_queries: bool,
}

pub struct Spirv {
    pub words: Vec<u32>,
    pub entry: &'static str,
}

impl Hlsl {
    const fn new(text: &'static str) -> Self {
        Self {
            text,
            flips_y: false,
            has_ray_queries: false,
        }
    }

    /// For a vertex shader of a library whose clip space has Y up.
    #[cfg(feature = "peers")]
    pub fn with_y_up(self) -> Self {
        Self {
            flips_y: true,
            ..self
        }
    }

    /// Compiles `entry`, whose prefix gives its stage.
    pub fn entry(self, entry: &'static str) -> Result<Spirv> {
        self.variant(entry, 0)
    }

    /// Compiles `entry` with `KIND` defined as `kind`. The result is kept in the target folder,
    /// since DXC takes minutes under callgrind.
    pub fn variant(self, entry: &'static str, kind: usize) -> Result<Spirv> {
        let mut hasher = DefaultHasher::new();
        (PRELUDE, ARGUMENTS, self, entry, kind).hash(&mut hasher);
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("target/spirv");
        let path = folder.join(format!("{:016x}.spv", hasher.finish()));
        if !path.exists() {
            let unfinished = path.with_extension(std::process::id().to_string());
            std::fs::create_dir_all(&folder)?;
            std::fs::write(&unfinished, self.compile(entry, kind)?)?;
            std::fs::rename(unfinished, &path)?;
        }
        let words = ash::util::read_spv(&mut std::fs::File::open(path)?)?;
        Ok(Spirv { words, entry })
    }

    fn compile(self, entry: &str, kind: usize) -> Result<Vec<u8>> {
        // DXC has state that outlives its objects, so it is never unloaded.
        let library = std::env::var_os("PUSHGRAPH_DXC").map(Into::into);
        let dxc = Box::leak(Box::new(hassle_rs::Dxc::new(library)?));
        let library = dxc.create_library()?;
        // The blob does not copy the source, which must outlive the compile.
        let source = [PRELUDE, self.text].concat();
        let text = library.create_blob_with_encoding_from_str(&source)?;
        let stage = entry.split_once('_').map_or("cs", |(stage, _)| stage);
        let mut arguments = ARGUMENTS.to_vec();
        let model = if self.has_ray_queries {
            // Without the list of extensions, DXC also declares the capability of ray-tracing pipelines.
            arguments.extend([
                "-fspv-target-env=vulkan1.2",
                "-fspv-extension=SPV_KHR_ray_query",
            ]);
            "6_5"
        } else {
            arguments.push("-fspv-target-env=vulkan1.1");
            "6_0"
        };
        arguments.extend(self.flips_y.then_some("-fvk-invert-y"));
        let compiler = dxc.create_compiler()?;
        let result = compiler.compile(
            &text,
            "bench.hlsl",
            entry,
            &format!("{stage}_{model}"),
            &arguments,
            None,
            &[("KIND", Some(&kind.to_string()))],
        );
        match result {
            Ok(compiled) => Ok(compiled.get_result()?.to_vec()),
            Err((failed, _)) => {
                let errors = library.get_blob_as_string(&failed.get_error_buffer()?.into())?;
                Err(anyhow!("{entry} does not compile: {errors}"))
            }
        }
    }
}
