//! A shader that casts a list of rays, and the small scenes that these tests share.

use bytemuck::{Pod, Zeroable};
use pushgraph::*;
use pushgraph_tests::{assert_refused, hlsl_shader};

pub const CAST: &str = include_str!("cast.hlsli");

pub type Matrix = [[f32; 4]; 4];

/// A triangle around the Z axis at Z = 0, whose front faces the rays of [`ray_at`].
pub const TRIANGLE: [[f32; 3]; 3] = [[-1.0, -1.0, 0.0], [0.0, 1.0, 0.0], [1.0, -1.0, 0.0]];

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Ray {
    pub origin: [f32; 3],
    pub mask: u32,
    pub direction: [f32; 3],
    pub flags: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Hit {
    /// [`MISS`] if the ray hits nothing.
    pub distance: f32,
    pub id: u32,
    pub instance: u32,
    pub part: u32,
    pub primitive: u32,
    pub is_front: u32,
    pub candidates: u32,
}

pub const MISS: f32 = -1.0;

/// A ray from `x` on the X axis, along Z.
pub fn ray_at(x: f32) -> Ray {
    Ray {
        origin: [x, 0.0, 0.0],
        mask: u8::MAX.into(),
        direction: [0.0, 0.0, 1.0],
        flags: 0,
    }
}

pub fn moved(x: f32, z: f32) -> Matrix {
    [
        [1.0, 0.0, 0.0, 0.0],
        [0.0, 1.0, 0.0, 0.0],
        [0.0, 0.0, 1.0, 0.0],
        [x, 0.0, z, 1.0],
    ]
}

pub fn triangle_at(x: f32, z: f32) -> [[f32; 3]; 3] {
    TRIANGLE.map(|[own_x, y, _]| [own_x + x, y, z])
}

pub fn triangle() -> BlasDesc<'static> {
    BlasDesc::triangles(&TRIANGLE, &[])
}

pub fn cast_shader() -> Shader {
    hlsl_shader(&format!(
        "{CAST}
        RaytracingAccelerationStructure scene; StructuredBuffer<Ray> rays; RWStructuredBuffer<Hit> hits;
        [numthreads(1, 1, 1)] void main(uint at : SV_DispatchThreadID) {{ hits[at] = cast(scene, rays[at]); }}"
    ))
}

/// Whether the device has ray queries. If not, asserts that each way to them names the missing feature.
pub fn has_rays(gpu: &Gpu) -> bool {
    if gpu.info().has_ray_queries {
        return true;
    }
    let kind = ErrorKind::Unsupported;
    assert_refused(gpu.compute_pipeline(cast_shader()), kind, &["rayQuery"]);
    if !gpu.info().has_acceleration_structures {
        let feature = "accelerationStructure";
        assert_refused(gpu.blas("rock", triangle()), kind, &["\"rock\"", feature]);
        assert_refused(gpu.persistent_blas("cloth", triangle()), kind, &[feature]);
        assert_refused(gpu.tlas("scene", []), kind, &["\"scene\"", feature]);
        let input = gpu.persistent_buffer_for("input", 4, Usages::BUILD_INPUT);
        assert_refused(input, kind, &[feature]);
        let mut graph = RenderGraph::new(gpu);
        let mut frame = graph.frame().unwrap();
        _ = frame.tlas("scene", []);
        assert_refused(frame.submit(), kind, &["\"scene\"", feature]);
    }
    false
}

pub struct Caster(pub ComputePipeline);

impl Caster {
    /// `None` on a device without ray queries, whose errors are then asserted.
    pub fn new(gpu: &Gpu) -> Option<Self> {
        has_rays(gpu).then(|| Self(gpu.compute_pipeline(cast_shader()).unwrap()))
    }

    /// Declares a pass that casts `rays`, and reads a [`Hit`] back for each.
    pub fn cast(&self, frame: &mut Frame<'_>, scene: impl Bindable, rays: &[Ray]) -> ReadBack {
        let hits = frame.buffer("hits", (rays.len() * size_of::<Hit>()) as u64);
        let data = frame.data(rays);
        frame
            .compute("cast", &self.0)
            .bind("scene", scene)
            .bind("rays", data)
            .bind("hits", hits)
            .dispatch_over(rays.len() as u32);
        frame.read_back(hits)
    }

    /// Runs a frame that casts `rays` into the top level that `declare` gives.
    pub fn hits<S: Bindable>(
        &self,
        graph: &mut RenderGraph,
        rays: &[Ray],
        declare: impl FnOnce(&mut Frame<'_>) -> S,
    ) -> Result<Vec<Hit>> {
        let mut frame = graph.frame()?;
        let scene = declare(&mut frame);
        let hits = self.cast(&mut frame, scene, rays);
        frame.submit()?;
        hits.to_vec()
    }

    /// As [`hits`](Self::hits), for the [`ray_at`] each of `places`, and gives only the distances.
    pub fn distances<S: Bindable>(
        &self,
        graph: &mut RenderGraph,
        places: &[f32],
        declare: impl FnOnce(&mut Frame<'_>) -> S,
    ) -> Result<Vec<f32>> {
        let rays: Vec<_> = places.iter().map(|&x| ray_at(x)).collect();
        Ok(distances(&self.hits(graph, &rays, declare)?))
    }
}

/// The distances, rounded to a thousandth.
pub fn distances(hits: &[Hit]) -> Vec<f32> {
    let rounded = |hit: &Hit| (hit.distance * 1e3).round() / 1e3;
    hits.iter().map(rounded).collect()
}
