//! The pipeline that sums the counts of samples of a multiview pass. Its shader is baked, and needs no DXC.
#![forbid(unsafe_code)]

use std::sync::{Arc, Weak};

use crate::error::Result;
use crate::pipeline::{ComputePipeline, Factory};
use crate::resource::Context;
use crate::shader::Shader;

/// The name of the shader, and so of the pipeline.
pub(super) const SUM_VIEWS_SHADER: &str = "sum_views.hlsl";

pub(super) struct ViewSum {
    /// Weak, so that the graph does not delay the saving of the pipeline cache.
    factory: Weak<Factory>,
    pipeline: Option<ComputePipeline>,
}

impl ViewSum {
    pub fn new(factory: &Arc<Factory>) -> Self {
        Self {
            factory: Arc::downgrade(factory),
            pipeline: None,
        }
    }

    /// The pipeline, which is built by the first call.
    pub fn pipeline(&mut self, context: &Arc<Context>) -> Result<ComputePipeline> {
        if let Some(pipeline) = &self.pipeline {
            return Ok(pipeline.clone());
        }
        let baked = include_bytes!("../resource/hlsl/sum_views.hlsl.baked").as_slice();
        let shader = Shader::baked(SUM_VIEWS_SHADER, baked);
        let factory = match self.factory.upgrade() {
            Some(factory) => factory,
            None => Arc::new(Factory::new(context)?),
        };
        let pipeline = ComputePipeline::new(&factory, shader.into())?;
        Ok(self.pipeline.insert(pipeline).clone())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_bake_is_current() {
        let source = concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/src/resource/hlsl/sum_views.hlsl"
        );
        let is_current = crate::bake_is_current(source).unwrap();
        assert!(is_current, "{source} has changed; run `cargo xtask bake`");
    }
}
