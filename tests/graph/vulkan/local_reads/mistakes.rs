//! What cannot be an input attachment is refused with its cause.

use pushgraph::ErrorKind::{Binding, Invalid, Limit};
use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused};

use super::rig::*;

#[test]
fn an_image_that_cannot_be_the_input_is_refused() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    let mut graph = RenderGraph::new(&gpu);
    let desc = ImageDesc::new(SIZE, Format::R32_UINT);
    for (source, kind, cause) in [
        (
            ImageDesc::new([2, 2], Format::R32_UINT),
            Invalid,
            "as a texture",
        ),
        (desc.mips(2), Invalid, "`mip`"),
        (desc.samples(4), Binding, "one sample"),
        (
            ImageDesc::new(SIZE, Format::R32_SFLOAT),
            Binding,
            "R32_SFLOAT",
        ),
        (desc, Invalid, "nothing has written"),
    ] {
        let refused = run(&mut graph, |frame| {
            let source = frame.image_with("picture", source);
            let target = words(frame, "target");
            rig.triple(frame, source, target.cleared(0));
            target
        });
        assert_refused(refused, kind, &["\"triple\"", cause]);
    }
    let attachment = gpu.persistent_image_for("plain", desc, Usages::ATTACHMENT)?;
    let refused = run(&mut graph, |frame| {
        let image = frame.import_image(&attachment);
        rig.triple(frame, image, image);
        image
    });
    assert_refused(refused, Binding, &["\"plain\"", "input attachment"]);
    Ok(())
}

#[test]
fn a_pass_that_cannot_read_its_inputs_is_refused() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    let texture = gpu.texture("asset", ImageDesc::new(SIZE, Format::R32_UINT), &[0u32; 4])?;
    let reads_depth = "[[vk::input_attachment_index(0)]] SubpassInput<float> source;
        uint ps_main() : SV_Target { return source.SubpassLoad(); }";
    let writes_depth = gpu.raster_pipeline(covering(reads_depth).depth(Compare::Less))?;
    let mut graph = RenderGraph::new(&gpu);
    let mut refuses = |kind, cause, declare: &dyn Fn(&mut Frame<'_>, [Image; 2])| {
        let refused = run(&mut graph, |frame| {
            let pair = rig.write_pair(frame);
            declare(frame, pair);
            pair[1]
        });
        assert_refused(refused, kind, &["\"wrong\"", cause]);
    };
    refuses(Binding, "the pass's `bind`", &|frame, [_, target]| {
        cover(frame.raster("wrong", &rig.triple).color(target))
    });
    refuses(
        Binding,
        "not with `may_bind`",
        &|frame, [source, target]| {
            cover(
                frame
                    .raster("wrong", &rig.triple)
                    .may_bind("source", source)
                    .color(target),
            )
        },
    );
    refuses(
        Binding,
        "the same for all draws",
        &|frame, [source, target]| {
            let pass = frame.raster("wrong", &rig.triple).bind("source", source);
            pass.color(target)
                .draw_with(move |cmd| cmd.bind("source", source));
        },
    );
    refuses(
        Binding,
        "a texture is no attachment",
        &|frame, [_, target]| {
            cover(
                frame
                    .raster("wrong", &rig.triple)
                    .bind("source", &texture)
                    .color(target),
            )
        },
    );
    refuses(
        Binding,
        "two input attachments",
        &|frame, [source, target]| {
            let pass = frame.raster("wrong", &rig.digits).color(target);
            cover(pass.bind("tens", source).bind("ones", source));
        },
    );
    refuses(Invalid, "without `cleared`", &|frame, [_, target]| {
        let pass = frame.raster("wrong", &rig.triple).bind("source", target);
        cover(pass.color(target.cleared(0)));
    });
    refuses(Invalid, "another format", &|frame, [_, target]| {
        let pass = frame.raster("wrong", &rig.triple).color(target);
        cover(pass.bind("source", target.as_format(Format::R8G8B8A8_UINT)));
    });
    refuses(Limit, "inputs count", &|frame, [source, _]| {
        let targets = [(); 8].map(|()| words(frame, "target").cleared(0));
        let pass = frame.raster("wrong", &rig.triple).bind("source", source);
        cover(targets.into_iter().fold(pass, Pass::color));
    });
    for (attached, cause) in [(0, "also writes as its depth"), (1, "one depth attachment")] {
        refuses(Invalid, cause, &|frame, [_, target]| {
            let depths = [(); 2].map(|()| frame.image("depth", SIZE, Format::D32_SFLOAT));
            let pass = frame.raster("wrong", &writes_depth).color(target);
            cover(pass.bind("source", depths[0]).depth(depths[attached]));
        });
    }
    Ok(())
}
