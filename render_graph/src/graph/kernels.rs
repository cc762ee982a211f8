//! The pipelines of the passes that the graph itself declares. Their shaders are baked, and need no DXC.
#![forbid(unsafe_code)]

use std::sync::{Arc, Weak};

use crate::error::Result;
use crate::pipeline::{ComputePipeline, Factory};
use crate::resource::Context;
use crate::shader::Shader;

/// A compute shader in `resource/hlsl`.
#[derive(Clone, Copy)]
pub(super) struct BakedKernel {
    file: &'static str,
    baked: &'static [u8],
}

macro_rules! kernel {
    ($file:literal) => {
        BakedKernel {
            file: $file,
            baked: include_bytes!(concat!("../resource/hlsl/", $file, ".baked")),
        }
    };
}

impl BakedKernel {
    /// Sums the counts of samples of a multiview pass.
    pub const SUM_VIEWS: Self = kernel!("sum_views.hlsl");
    pub const FIND_NAN: Self = kernel!("find_nan.hlsl");
    pub const COPY_SAMPLES: Self = kernel!("copy_samples.hlsl");
    const ALL: [Self; 3] = [Self::SUM_VIEWS, Self::FIND_NAN, Self::COPY_SAMPLES];

    /// Whether the pipeline of one of the kernels is called `pipeline`.
    pub fn has_name(pipeline: &str) -> bool {
        Self::ALL.iter().any(|it| pipeline.starts_with(it.file))
    }
}

pub(super) struct Kernels {
    /// Weak, so that the graph does not delay the saving of the pipeline cache.
    factory: Weak<Factory>,
    built: Vec<(&'static str, ComputePipeline)>,
}

impl Kernels {
    pub fn new(factory: &Arc<Factory>) -> Self {
        Self {
            factory: Arc::downgrade(factory),
            built: Vec::new(),
        }
    }

    /// The pipeline of `kernel`, which is built by the first call.
    pub fn pipeline(
        &mut self,
        context: &Arc<Context>,
        kernel: BakedKernel,
    ) -> Result<ComputePipeline> {
        if let Some((_, pipeline)) = self.built.iter().find(|(file, _)| *file == kernel.file) {
            return Ok(pipeline.clone());
        }
        let shader = Shader::baked(kernel.file, kernel.baked);
        let factory = match self.factory.upgrade() {
            Some(factory) => factory,
            None => Arc::new(Factory::new(context)?),
        };
        let pipeline = ComputePipeline::new(&factory, shader.into())?;
        self.built.push((kernel.file, pipeline.clone()));
        Ok(pipeline)
    }
}

#[cfg(test)]
mod tests {
    use super::BakedKernel as Kernel;

    #[test]
    fn the_bakes_are_current() {
        for Kernel { file, .. } in Kernel::ALL {
            let source = format!("{}/src/resource/hlsl/{file}", env!("CARGO_MANIFEST_DIR"));
            let is_current = crate::bake_is_current(source.as_str()).unwrap();
            assert!(is_current, "{source} has changed; run `cargo xtask bake`");
        }
    }
}
