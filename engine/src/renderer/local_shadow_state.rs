//! What the renderer keeps between frames for the shadows of spot and point lights.

use std::sync::{Once, OnceLock};

use pushgraph::{Gpu, Result};

use super::pipelines::CasterPipelines;

pub(super) struct LocalShadowState {
    cube_pipelines: OnceLock<Result<CasterPipelines>>,
    pub limit_warning: Once,
    pub flag_warning: Once,
}

impl LocalShadowState {
    pub fn new() -> Self {
        Self {
            cube_pipelines: OnceLock::new(),
            limit_warning: Once::new(),
            flag_warning: Once::new(),
        }
    }

    /// The pipelines that draw six faces at once, which are built on first use; `None` without multiview.
    pub fn cube_pipelines(&self, gpu: &Gpu) -> Option<&Result<CasterPipelines>> {
        let build = || CasterPipelines::for_cubes(gpu);
        (gpu.info().has_multiview).then(|| self.cube_pipelines.get_or_init(build))
    }
}
