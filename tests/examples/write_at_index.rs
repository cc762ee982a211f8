//! Has a shader write the element that the argument names, in a buffer of four elements.
//!
//! `cargo xtask matrix` runs it to see GPU-assisted validation report a write out of bounds.

use pushgraph::{Gpu, RenderGraph, Shader};

const WRITE: &str = "
    RWStructuredBuffer<uint> values;
    uint index;
    [numthreads(1, 1, 1)] void main() { values[index] = 1; }";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let index: u32 = std::env::args().nth(1).ok_or("give an index")?.parse()?;
    let gpu = Gpu::new()?;
    let write = gpu.compute_pipeline(Shader::hlsl("write.hlsl", WRITE))?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let values = frame.buffer("values", 4 * 4);
    frame
        .compute("write", &write)
        .bind("values", values)
        .set("index", index)
        .keep()
        .dispatch([1; 3]);
    frame.submit()?;
    Ok(gpu.wait()?)
}
