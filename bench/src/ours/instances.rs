//! The top level of many instances on pushgraph.

use anyhow::Result;
use pushgraph::*;

use super::assets::{self, FORMAT};
use crate::shaders;
use crate::workload::instances::{self, BOTTOM_LEVELS, Object, SIDE};

pub struct OurInstances {
    objects: Vec<Object>,
    bottom_levels: Vec<Blas>,
    query: ComputePipeline,
}

impl OurInstances {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let triangles = Vec::from_iter((0..BOTTOM_LEVELS).map(instances::triangle));
        let descs = triangles
            .iter()
            .map(|corners| ("triangle", BlasDesc::triangles(corners, &[])));
        Ok(Self {
            objects: instances::objects(),
            bottom_levels: gpu.blases(descs)?,
            query: gpu.compute_pipeline(assets::shader(shaders::INSTANCES.entry("main")?))?,
        })
    }

    pub fn declare(&self, frame: &mut Frame<'_>, number: u32) -> Image {
        let placed = self
            .objects
            .iter()
            .zip(instances::first_id(number)..)
            .map(|(object, id)| {
                self.bottom_levels[object.bottom_level as usize]
                    .at(object.transform)
                    .id(id)
            });
        let scene = frame.tlas("scene", placed);
        let target = frame.image("hits", [SIDE; 2], FORMAT);
        frame
            .compute("query", &self.query)
            .bind("scene", scene)
            .bind("target", target)
            .keep()
            .dispatch_over(target);
        target
    }
}
