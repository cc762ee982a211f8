//! `submit` reports each mistake with its pass, its source line and a fix.

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused};

use super::small_passes::*;

/// Asserts that the frame is refused, with or without inspection, that the error points to a line
/// in this folder, and that the graph still works afterwards.
#[track_caller]
fn refuses(gpu: &Gpu, kind: ErrorKind, words: &[&str], declare: impl Fn(&mut Frame<'_>, Image)) {
    let mut graph = RenderGraph::new(gpu);
    for inspects in [false, true] {
        let mut frame = graph.frame().expect("a frame");
        let image = filled(&mut frame, [1, 1], 0.0);
        declare(&mut frame, image);
        let sent = if inspects {
            frame.submit_and_inspect().map(drop)
        } else {
            frame.submit()
        };
        let error = assert_refused(sent, kind, words);
        let file = error.location().map(|location| location.file());
        assert!(file.is_some_and(|file| file.contains("frames")), "{error}");
    }
    let mut frame = graph.frame().expect("a frame");
    let image = filled(&mut frame, [1, 1], 2.0);
    assert_eq!(finish(frame, image).expect("a good frame"), [2.0]);
}

#[test]
fn a_reader_before_its_writer_names_both() {
    let gpu = TestGpu::new();
    let add = Add::new(&gpu);
    let words = [
        r#""reader""#,
        r#""writer""#,
        r#""late""#,
        "declare that first",
    ];
    refuses(&gpu, ErrorKind::Invalid, &words, |frame, image| {
        let late = frame.image("late", [1, 1], Format::R32_SFLOAT);
        _ = add.pass(frame, "reader", late, 0.0);
        add.onto(frame, "writer", image, late, 0.0);
    });
}

#[test]
fn a_binding_or_constant_that_is_missing_or_does_not_fit_is_named() {
    let gpu = TestGpu::new();
    let add = Add::new(&gpu);
    let append = Append::new(&gpu);
    let asset = texel(&gpu, 0.0);
    let kind = ErrorKind::Binding;
    refuses(&gpu, kind, &["source", "not bound"], |frame, image| {
        let pass = frame.compute("add", &add.0).bind("target", image);
        pass.set("amount", 0.0).dispatch([1; 3]);
    });
    refuses(&gpu, kind, &["amount"], |frame, image| {
        let pass = frame.compute("add", &add.0).bind("source", &asset);
        pass.bind("target", image).dispatch([1; 3]);
    });
    refuses(
        &gpu,
        kind,
        &["source", "a buffer is bound"],
        |frame, image| {
            let words = frame.buffer("words", 4);
            frame.fill(words, 0);
            add.onto(frame, "add", words, image, 0.0);
        },
    );
    refuses(
        &gpu,
        kind,
        &["words", "an image is bound"],
        |frame, image| {
            let pass = frame.compute("append", &append.0).bind("words", image);
            pass.set("digit", 0).dispatch([1; 3]);
        },
    );
    refuses(&gpu, kind, &["target", "read-only"], |frame, _| {
        frame
            .compute("add", &add.0)
            .bind("target", &asset)
            .dispatch([1; 3]);
    });
    refuses(&gpu, kind, &["64 bytes", "has 4"], |frame, _| {
        frame
            .compute("add", &add.0)
            .constants(&[0.0f32; 16])
            .dispatch([1; 3]);
    });
    refuses(&gpu, kind, &["words", "offset is 1"], |frame, _| {
        let words = frame.buffer("words", 8);
        frame.fill(words, 0);
        append.pass(frame, words.slice(1..5), 0);
    });
}

#[test]
fn a_pass_that_is_unfinished_or_contradicts_itself_is_refused() -> Result<()> {
    let gpu = TestGpu::new();
    let add = Add::new(&gpu);
    let paint = gpu.raster_pipeline(paint())?;
    let kind = ErrorKind::Invalid;
    refuses(&gpu, kind, &["open", "never finished"], |frame, image| {
        _ = frame.compute("open", &add.0).bind("source", image);
        _ = add.pass(frame, "next", image, 0.0);
    });
    refuses(&gpu, kind, &["open", "never finished"], |frame, image| {
        _ = frame.raster("open", &paint).color(image);
    });
    refuses(&gpu, kind, &["no attachment"], |frame, _| {
        frame.raster("draw", &paint).draw(0..3, 0..1);
    });
    refuses(&gpu, kind, &["no pipeline"], |frame, image| {
        frame.raster_with("draw", []).color(image).draw(0..3, 0..1);
    });
    refuses(&gpu, kind, &["filled", "two images"], |frame, image| {
        add.onto(frame, "in place", image, image, 0.0);
    });
    refuses(&gpu, kind, &["differ in size"], |frame, image| {
        let other = filled(frame, [2, 1], 0.0);
        frame
            .raster("draw", &paint)
            .color(image)
            .color(other)
            .draw(0..3, 0..1);
    });
    refuses(&gpu, kind, &["multisampled"], |frame, image| {
        let attachment = image.cleared(0.0).resolve_to(filled(frame, [1, 1], 0.0));
        frame
            .raster("draw", &paint)
            .color(attachment)
            .draw(0..3, 0..1);
    });
    refuses(&gpu, kind, &["viewport"], |frame, image| {
        let pass = frame.raster("draw", &paint).color(image).keep();
        pass.viewport([0.0; 4])
            .constants(&[0.0f32; 2])
            .draw(0..3, 0..1);
    });
    Ok(())
}

#[test]
fn a_limit_is_refused_by_its_name() {
    let gpu = TestGpu::new();
    let add = Add::new(&gpu);
    let kind = ErrorKind::Limit;
    refuses(&gpu, kind, &["maxComputeWorkGroupCount"], |frame, _| {
        frame.compute("add", &add.0).dispatch([1, u32::MAX, 1]);
    });
    refuses(
        &gpu,
        kind,
        &["filled", "maxImageDimension"],
        |frame, image| {
            let huge = filled(frame, [1 << 20; 2], 0.0);
            frame.blit(huge, image);
            let _seen = frame.read_back(image);
        },
    );
    refuses(
        &gpu,
        kind,
        &["deep", "maxImageArrayLayers"],
        |frame, image| {
            let desc = ImageDesc::new([1, 1], image.format()).array(u32::MAX);
            let deep = frame.image_with("deep", desc);
            frame.clear(deep, 0.0);
            let _seen = frame.read_back(deep.layer(0));
        },
    );
    refuses(&gpu, kind, &["huge", "maxBufferSize"], |frame, _| {
        let huge = frame.buffer("huge", u64::MAX - 3);
        frame.fill(huge, 0);
        let _seen = frame.read_back(huge.slice(..4));
    });
}

#[test]
fn a_part_that_does_not_exist_is_refused_where_it_is_used() {
    type Subresource = fn(Image) -> Image;
    let gpu = TestGpu::new();
    let parts: [(Subresource, &str); 4] = [
        (|image| image.mip(1), "mips"),
        (|image| image.layers(1..), "layers"),
        (|image| image.as_format(Format::R8_UNORM), "format"),
        (|image| image.stencil(), "stencil"),
    ];
    for (part, word) in parts {
        refuses(&gpu, ErrorKind::Invalid, &[word], |frame, image| {
            frame.clear(part(image), 0)
        });
    }
}

#[test]
fn a_handle_of_another_frame_or_graph_is_refused() -> Result<()> {
    let gpu = TestGpu::new();
    let add = Add::new(&gpu);
    let paint = gpu.raster_pipeline(paint())?;
    let mut other = RenderGraph::new(&gpu);
    let mut frame = other.frame()?;
    let stale = filled(&mut frame, [1, 1], 0.0);
    let words = frame.buffer("words", 4);
    let data = frame.data(&[0u32]);
    frame.submit()?;
    assert_refused(
        finish(other.frame()?, stale),
        ErrorKind::Invalid,
        &["another frame"],
    );

    let check = |declare: &dyn Fn(&mut Frame<'_>, Image)| {
        refuses(&gpu, ErrorKind::Invalid, &["another frame"], declare);
    };
    check(&|frame, image| add.onto(frame, "add", stale, image, 0.0));
    check(&|frame, _| frame.raster("draw", &paint).color(stale).draw(0..3, 0..1));
    check(&|frame, _| frame.fill(words, 0));
    check(&|frame, image| frame.copy(data, image));
    Ok(())
}

#[test]
fn whatever_belongs_to_another_gpu_is_refused() -> Result<()> {
    let gpu = TestGpu::new();
    let other = TestGpu::new();
    let add = Add::new(&gpu);
    let foreign_add = Add::new(&other);
    let texture = texel(&other, 0.0);
    let lasting = other.persistent_image("lasting", texture.desc())?;
    let words = other.buffer("words", &[0u32])?;
    let check = |declare: &dyn Fn(&mut Frame<'_>, Image)| {
        refuses(&gpu, ErrorKind::Binding, &["another Gpu"], declare);
    };
    check(&|frame, image| _ = foreign_add.pass(frame, "add", image, 0.0));
    check(&|frame, image| add.onto(frame, "add", &texture, image, 0.0));
    check(&|frame, image| add.onto(frame, "add", &lasting, image, 0.0));
    check(&|frame, _| _ = frame.import_image(&lasting));
    check(&|frame, image| frame.copy(&texture, image));
    check(&|frame, image| frame.copy(&words, image));
    Ok(())
}

#[test]
fn a_persistent_image_is_refused_for_a_use_that_it_was_not_made_for() -> Result<()> {
    let gpu = TestGpu::new();
    let add = Add::new(&gpu);
    let desc = ImageDesc::new([1, 1], Format::R32_SFLOAT);
    let narrow = gpu.persistent_image_for("narrow", desc, Usages::SAMPLED)?;
    refuses(
        &gpu,
        ErrorKind::Binding,
        &["narrow", "storage write"],
        |frame, image| {
            let target = frame.import_image(&narrow);
            add.onto(frame, "add", image, target, 0.0);
        },
    );
    Ok(())
}

#[test]
fn push_constants_that_dxc_takes_for_a_loose_global_are_refused_with_the_remedy() -> Result<()> {
    let gpu = TestGpu::new();
    let run = |ty: &str| {
        let pipeline = gpu.compute(&format!(
            "struct Term {{ uint amount; }};
            [[vk::push_constant]] {ty} term;
            uint scale;
            RWStructuredBuffer<uint> words;
            [numthreads(1, 1, 1)] void main() {{ words[0] = term.amount * scale; }}"
        ));
        let mut graph = RenderGraph::new(&gpu);
        let mut frame = graph.frame()?;
        let words = frame.buffer("words", 4);
        let pass = frame.compute("scale", &pipeline).bind("words", words);
        pass.constants(&3u32).set("scale", 2).dispatch_over(1);
        let words = frame.read_back(words);
        frame.submit()?;
        words.to_vec::<u32>()
    };
    assert_refused(run("Term"), ErrorKind::Binding, &["term", "ConstantBuffer"]);
    assert_eq!(run("ConstantBuffer<Term>")?, [6]);
    Ok(())
}
