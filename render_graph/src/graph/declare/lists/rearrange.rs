//! Changes the passes of a frame after they have been declared, for a tool that adds passes between them.

use bumpalo::collections::Vec as ArenaVec;

use super::FrameLists;
use crate::declaration::{Contents, Role};
use crate::record::UniformCopy;

impl FrameLists<'_> {
    /// Takes back the promise that a use overwrites its region.
    pub(in crate::graph) fn preserve_contents(&mut self, used: usize) {
        self.storage.declaration.uses[used].contents = Contents::Preserved;
    }

    /// Puts the passes into `order`, which lists each once and keeps the order of the raster passes.
    /// Every pass is finished. Returns the new index of each pass.
    pub(in crate::graph) fn rearrange(&mut self, order: &[usize]) -> Vec<usize> {
        let arena = self.arena;
        let old = self.storage.declaration.clone();
        let declaration = &mut self.storage.declaration;
        declaration.passes.clear();
        declaration.uses.clear();
        declaration.pipelines.clear();
        let old_starts = Vec::from_iter(self.pipelines.iter().map(|it| it.first_descriptor));
        let mut passes = Vec::from_iter(self.passes.drain(..).map(Some));
        let mut pipelines = Vec::from_iter(self.pipelines.drain(..).map(Some));
        let mut new_passes = vec![0; passes.len()];
        let mut new_pipelines = vec![0; pipelines.len()];
        let mut descriptors_end = 0;
        for &pass in order {
            for index in old.pipeline_range(pass) {
                let mut declared = old.pipelines[index];
                let first_descriptor = descriptors_end;
                descriptors_end += declared.descriptors_end - old_starts[index];
                declared.descriptors_end = descriptors_end;
                new_pipelines[index] = declaration.pipelines.len();
                declaration.pipelines.push(declared);
                if let Some(mut pipeline) = pipelines[index].take() {
                    pipeline.first_descriptor = first_descriptor;
                    self.pipelines.push(pipeline);
                }
            }
            declaration.uses.extend_from_slice(old.uses_of(pass));
            let mut declared = old.passes[pass];
            declared.uses_end = declaration.uses.len() as u32;
            declared.pipelines_end = declaration.pipelines.len() as u32;
            new_passes[pass] = declaration.passes.len();
            declaration.passes.push(declared);
            self.passes.extend(passes[pass].take());
        }

        let pipelines = &self.pipelines;
        let moved = |descriptor: u32| {
            let pipeline = old_starts.partition_point(|&start| start <= descriptor) - 1;
            pipelines[new_pipelines[pipeline]].first_descriptor + descriptor - old_starts[pipeline]
        };
        for used in &mut declaration.uses {
            if matches!(used.role, Role::Binding | Role::MayBind) {
                used.index = moved(used.index);
            }
        }
        for write in &mut self.storage.writes {
            write.index = moved(write.index);
        }
        for raster in &mut self.rasters {
            raster.pass = new_passes[raster.pass];
            let uniforms = raster.uniforms.iter().map(|&uniform| UniformCopy {
                descriptor: moved(uniform.descriptor),
                ..uniform
            });
            raster.uniforms = ArenaVec::from_iter_in(uniforms, arena).into_bump_slice();
        }
        for (pipeline, _) in &mut self.storage.reduced_slots {
            *pipeline = new_pipelines[*pipeline];
        }
        for brackets in &mut self.storage.brackets {
            brackets.pass = new_passes[brackets.pass];
        }
        new_passes
    }
}
