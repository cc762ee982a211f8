//! History: each frame reads what the last one wrote, and so builds Pascal's triangle row by row.

use pushgraph::{Gpu, History, RenderGraph, Result, Shader};

const NEXT_ROW: &str = "
    StructuredBuffer<uint> previous;
    RWStructuredBuffer<uint> current;

    [numthreads(8, 1, 1)]
    void main(uint index : SV_DispatchThreadID) {
        current[index] = index == 0 ? 1 : previous[index - 1] + previous[index];
    }";

fn rows(gpu: &Gpu) -> Result<Vec<Vec<u32>>> {
    let mut graph = RenderGraph::new(gpu);
    let next_row = gpu.compute_pipeline(Shader::hlsl("next row", NEXT_ROW))?;
    let history = History::new("row");

    let mut rows = Vec::new();
    for _ in 0..8 {
        let mut frame = graph.frame()?;
        // In the first frame, `previous` is zeros.
        let row = frame.history_buffer(&history, 8 * 4);
        frame
            .compute("next row", &next_row)
            .bind("previous", row.previous)
            .bind("current", row.current)
            .dispatch_over(8);
        rows.push(frame.read_back(row.current));
        frame.submit()?;
    }
    // `to_vec` waits for the GPU. Calling it only after the loop lets the frames overlap.
    rows.iter().map(|row| row.to_vec()).collect()
}

fn main() -> Result<()> {
    rows(&Gpu::new()?)?
        .iter()
        .for_each(|row| println!("{row:3?}"));
    Ok(())
}

#[test]
fn the_eighth_row_has_the_binomials_of_seven() -> Result<()> {
    let gpu = Gpu::with_options(pushgraph::GpuOptions::default().validate(true))?;
    assert_eq!(rows(&gpu)?[7], [1, 7, 21, 35, 35, 21, 7, 1]);
    gpu.validation().check()
}
