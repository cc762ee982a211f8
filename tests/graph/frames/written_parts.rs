//! What a pass writes can be read back as that pass leaves it, under the shader's own names.

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused};

use super::known_frame::{KnownFrame, MARKUP};
use super::small_passes::*;

/// Each part of a frame, and the read-back of each of its layers.
struct SeenParts(Vec<(WrittenPart, Vec<ReadBack>)>);

impl SeenParts {
    fn submit(mut frame: Frame<'_>) -> Result<Self> {
        let mut seen = Vec::new();
        for part in frame.written_parts() {
            let layers =
                Vec::from_iter(part.layers().map(|layer| frame.read_written(&part, layer)));
            seen.push((part, layers));
        }
        frame.submit().map(|()| Self(seen))
    }

    fn find(&self, pass: &str, name: &str) -> &(WrittenPart, Vec<ReadBack>) {
        let mut parts = self.0.iter();
        let found = parts.find(|(part, _)| part.pass() == pass && part.name() == name);
        found.unwrap_or_else(|| panic!("{pass:?} writes no part {name:?}"))
    }

    /// A texel or an element, as `R=1 G=2`.
    fn text(&self, pass: &str, name: &str, layer: usize, index: u64) -> String {
        let (part, layers) = self.find(pass, name);
        let values = part.text(layers[layer].bytes().expect("bytes"), index);
        let pairs = part
            .members()
            .zip(values)
            .map(|(member, value)| format!("{member}={value}"));
        Vec::from_iter(pairs).join(" ")
    }
}

#[test]
fn each_mip_layer_slice_aspect_and_member_has_what_its_pass_left() -> Result<()> {
    let gpu = TestGpu::new();
    let known = KnownFrame::new(&gpu)?;
    for options in recordings().take(4) {
        let mut graph = RenderGraph::with_options(&gpu, options.poison(true));
        let mut frame = graph.frame()?;
        known.declare(&mut frame, false);
        let seen = SeenParts::submit(frame)?;
        let particle = |values: [&str; 5]| {
            let [position, id, first, second, age] = values;
            format!(
                "position={position} id={id} weights[0]={first} weights[1]={second} life.age={age}"
            )
        };
        for (pass, name, layer, index, expected) in [
            (MARKUP, "", 0, 2 * 8 + 5, "R=5.0 G=2.0 B=0.5 A=1.0"),
            (MARKUP, "", 0, 8 + 3, "R=3.0 G=NaN B=0.5 A=1.0"),
            (
                "fill",
                "",
                0,
                119,
                &particle(["0.0, 0.0, 0.0", "0", "0.0", "0.0", "0"]),
            ),
            (
                "emit",
                "",
                0,
                119,
                &particle(["119.0, 0.5, -1.0", "4000000120", "0.25", "238.0", "-119"]),
            ),
            ("clear depth", "", 0, 0, "depth=1.0"),
            ("clear depth", "stencil", 0, 7, "stencil=9"),
            ("slope", "", 0, 0, "depth=0.99902344"),
            ("mip 0", "", 2, 3, "R=23"),
            ("mip 1", "", 1, 0, "R=110"),
            ("slices", "", 2, 1, "R=-2147483647"),
            ("culled", "", 0, 0, "R=0.0 (0)"),
        ] {
            assert_eq!(seen.text(pass, name, layer, index), expected);
        }
        let (volume, slices) = seen.find("slices", "");
        assert_eq!(
            volume.texel(slices[2].bytes()?, 1),
            [-2147483647.0, 0.0, 0.0, 0.0]
        );
        let (mip, _) = seen.find("mip 1", "");
        assert_eq!((mip.mip(), mip.layers(), mip.size()), (1, 0..3, [1, 1]));
    }
    Ok(())
}

#[test]
fn a_block_has_a_part_for_each_array_and_a_range_has_only_its_own_elements() -> Result<()> {
    let gpu = TestGpu::new();
    let list = gpu.compute_pipeline(Shader::glsl(
        "list.comp",
        "#version 450
        layout(binding = 0) buffer List { uint count; mat2 turn; ivec2 cells[]; };
        layout(binding = 1, rg16i) writeonly uniform iimageBuffer pairs;
        void main() {
            count = 2;
            turn = mat2(1, 2, 3, 4);
            cells[1] = ivec2(5, -6);
            imageStore(pairs, 1, ivec4(7, -8, 0, 0));
        }",
    ))?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let [block, pairs, words] =
        ["block", "pairs", "words"].map(|name| frame.buffer(name, 256 + 56));
    frame.name_transfers("tail", |frame| frame.fill(block.slice(256 + 36..), 3));
    frame.name_transfers("untyped", |frame| frame.fill(words, 4));
    let pass = frame
        .compute("list", &list)
        .bind("List", block.slice(256..));
    pass.bind("pairs", pairs).dispatch([1; 3]);
    let seen = SeenParts::submit(frame)?;
    assert_eq!(
        seen.text("list", "", 0, 0),
        "count=2 turn[0]=1.0, 2.0 turn[1]=3.0, 4.0"
    );
    assert_eq!(seen.text("list", "cells", 0, 1), "cells=5, -6");
    assert_eq!(seen.find("tail", "cells").0.elements(), 2..4);
    assert_eq!(seen.text("tail", "cells", 0, 3), "cells=3, 3");
    assert_eq!(seen.text("untyped", "", 0, 77), "word=4");
    let (texels, layers) = seen.0.last().expect("the texel buffer");
    assert_eq!(texels.text(layers[0].bytes()?, 1), ["7", "-8"]);
    Ok(())
}

mod any_driver {
    use super::*;

    #[test]
    fn every_part_can_be_read_and_inspected_in_one_frame() -> Result<()> {
        let gpu = TestGpu::new();
        let known = KnownFrame::new(&gpu)?;
        let mut graph = RenderGraph::new(&gpu);
        let mut frame = graph.frame()?;
        known.declare(&mut frame, false);
        for part in frame.written_parts() {
            _ = frame.read_written(&part, part.layers().end - 1);
        }
        assert_eq!(frame.submit_and_inspect()?.stats().culled_passes, 0);
        Ok(())
    }

    #[test]
    fn a_layer_that_was_not_written_and_a_part_of_another_frame_are_refused() -> Result<()> {
        let gpu = TestGpu::new();
        let mut graph = RenderGraph::new(&gpu);
        let mut frame = graph.frame()?;
        let array = frame.image_with("array", ImageDesc::new([1, 1], Format::R8_UNORM).array(3));
        frame.clear(array.layer(1), 0.0);
        let part = frame.written_parts().remove(0);
        _ = frame.read_written(&part, 0);
        assert_refused(
            frame.submit(),
            ErrorKind::Invalid,
            &["1..2", "array", "layer 0"],
        );
        let mut frame = graph.frame()?;
        _ = frame.read_written(&part, 1);
        assert_refused(frame.submit(), ErrorKind::Invalid, &["another frame"]);
        Ok(())
    }
}
