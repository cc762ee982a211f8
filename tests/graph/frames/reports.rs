//! Reports say what ran and why, and show what each pass wrote.

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused};
use serde_json::{Value, json};

use super::small_passes::*;

/// Each output's pass and image, and the first channel of its first texel.
fn first_texels(report: &Report) -> Vec<(&str, &str, f32)> {
    let outputs = report.outputs().iter();
    outputs
        .map(|output| (&*output.pass, &*output.resource, output.texels[0][0]))
        .collect()
}

pub fn embedded_data(html: &str) -> Value {
    let (_, data) = html
        .split_once(r#"type="application/json">"#)
        .expect("data");
    let (data, _) = data.split_once("</script").expect("its end");
    serde_json::from_str(data).expect("JSON")
}

#[test]
fn a_thumbnail_has_what_its_pass_left_also_within_a_shared_scope() -> Result<()> {
    let gpu = TestGpu::new();
    let add = Add::new(&gpu);
    let paint = gpu.raster_pipeline(paint().depth(Compare::Less))?;
    for options in recordings() {
        let mut graph = RenderGraph::with_options(&gpu, options.poison(true));
        let mut frame = graph.frame()?;
        let color = frame.image("color", [1, 1], Format::R16_SFLOAT);
        let depth = frame.image("depth", [1, 1], Format::D32_SFLOAT_S8_UINT);
        for (name, constants) in [
            ("far", [1.0f32, 0.5]),
            ("near", [2.0, 0.25]),
            ("hidden", [3.0, 0.75]),
        ] {
            let [color, depth] = match name {
                "far" => [color.cleared(0.0), depth.cleared(1.0)],
                _ => [color.into(), depth.into()],
            };
            let pass = frame.raster(name, &paint).color(color).depth(depth);
            pass.constants(&constants)
                .draw_each(0..2, |cmd, _| cmd.draw(0..3, 0..1));
        }
        _ = add.pass(&mut frame, "culled", color, 0.0);
        let sum = add.pass(&mut frame, "sum", color, 10.0);
        let seen = frame.read_back(sum);
        let report = frame.submit_and_inspect()?;
        let expected = [
            ("far", "color", 1.0),
            ("far", "depth", 0.5),
            ("near", "color", 2.0),
            ("near", "depth", 0.25),
            ("hidden", "color", 2.0),
            ("hidden", "depth", 0.25),
            ("sum", "sum", 12.0),
        ];
        assert_eq!(first_texels(&report), expected);
        assert_eq!(
            (report.stats().rendering_scopes, reds(&seen)),
            (1, vec![12.0])
        );
    }
    Ok(())
}

#[test]
fn a_thumbnail_is_of_the_mip_layer_and_aspect_that_was_written() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let desc = ImageDesc::new([4, 4], Format::D32_SFLOAT_S8_UINT)
        .array(2)
        .mips(2);
    let lasting = gpu.persistent_image("lasting", desc)?;
    let mut frame = graph.frame()?;
    let image = frame.import_image(&lasting);
    frame.clear(image.mip(1).layer(1), 0.5);
    frame.clear(image.layer(1).stencil(), 7);
    let report = frame.submit_and_inspect()?;
    assert_eq!(
        first_texels(&report),
        [("clear", "lasting", 0.5), ("clear", "lasting", 7.0)]
    );
    assert_eq!(
        [0, 1].map(|index| report.outputs()[index].size),
        [[2, 2], [4, 4]]
    );
    Ok(())
}

#[test]
fn a_thumbnail_of_a_large_image_holds_means() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let lasting = gpu.persistent_image("ramp", ImageDesc::new([287, 2], Format::R16_UINT))?;
    let mut frame = graph.frame()?;
    frame.upload(&lasting, &Vec::from_iter((0..287u16).chain(0..287)));
    let report = frame.submit_and_inspect()?;
    let output = &report.outputs()[0];
    let means = (0..143u8)
        .map(|pair| f32::from(pair) * 2.0 + 0.5)
        .chain([286.0]);
    assert_eq!(output.size, [144, 1]);
    assert!(output.texels.iter().map(|texel| texel[0]).eq(means));
    assert_eq!(
        embedded_data(&report.to_html())["outputs"][0]["size"],
        json!([144, 1])
    );
    Ok(())
}

mod any_driver {
    use super::*;

    #[test]
    fn each_culled_pass_is_listed_with_its_reason() -> Result<()> {
        let gpu = TestGpu::new();
        let mut graph = RenderGraph::new(&gpu);
        let add = Add::new(&gpu);
        let mut frame = graph.frame()?;
        let source = filled(&mut frame, [1, 1], 0.0);
        let feeder = add.pass(&mut frame, "feeder", source, 0.0);
        _ = add.pass(&mut frame, "unread", feeder, 0.0);
        let replaced = add.pass(&mut frame, "replaced", source, 0.0);
        frame.copy(source, replaced);
        let _seen = frame.read_back(replaced);
        let pass = frame.compute("kept", &add.0).bind("source", source).keep();
        pass.bind("target", replaced)
            .set("amount", 0.0)
            .dispatch([1; 3]);
        let report = frame.submit_and_report()?;

        let stats = report.stats();
        let json = json(&report);
        let reason = |pass: &str| named(&json["passes"], pass)["culled"].as_str();
        assert_eq!(reason("unread"), Some(r#"nothing reads "unread""#));
        assert_eq!(
            reason("feeder"),
            Some(r#""feeder" is read by "unread", which is culled too"#)
        );
        assert_eq!(
            reason("replaced"),
            Some(r#""copy" replaces "replaced" before anything reads it"#)
        );
        assert_eq!(reason("kept"), None);
        assert_eq!([stats.passes, stats.culled_passes], [4, 3]);
        assert_eq!([&json["live_passes"], &json["culled_passes"]], [4, 3]);
        assert_eq!(named(&json["resources"], "unread")["bytes"], Value::Null);
        assert_eq!((stats, report.outputs().len()), (graph.stats(), 0));

        let dot = report.to_dot();
        assert_eq!(dot.matches("dashed").count(), 3);
        assert!(dot.contains(r#"pass1 -> pass2 [label="feeder"];"#), "{dot}");
        Ok(())
    }

    #[test]
    fn any_name_stays_text_in_every_form() -> Result<()> {
        const NAME: &str = "</script><!-- \"a\" \\N &lt; 'b' {c} 影 ü\n";
        let gpu = TestGpu::new();
        let mut graph = RenderGraph::new(&gpu);
        let add = Add::new(&gpu);
        let mut frame = graph.frame()?;
        let source = filled(&mut frame, [1, 1], 0.0);
        let image = add.pass(&mut frame, NAME, source, 0.0);
        let _seen = frame.read_back(image);
        let report = frame.submit_and_inspect()?;

        let html = report.to_html();
        for data in [json(&report), embedded_data(&html)] {
            assert_eq!(
                [&data["passes"][1]["name"], &data["resources"][1]["name"]],
                [NAME; 2]
            );
        }
        assert_eq!(html.matches("</script").count(), 2);
        assert!(!html.contains("<!--") && !html.contains("innerHTML"));
        let label = r#"[label="</script><!-- \"a\" \\N &amp;lt; 'b' {c} 影 ü "];"#;
        assert_eq!(report.to_dot().matches(label).count(), 2);
        Ok(())
    }

    #[test]
    fn a_report_is_saved_in_the_form_that_its_extension_names() -> Result<()> {
        let gpu = TestGpu::new();
        let report = RenderGraph::new(&gpu).frame()?.submit_and_report()?;
        let folder = tempfile::tempdir().expect("a folder");
        for (name, text) in [
            ("a.json", report.to_json()),
            ("a.HTML", report.to_html()),
            ("a.dot", report.to_dot()),
        ] {
            let path = folder.path().join(name);
            report.save(&path)?;
            assert_eq!(std::fs::read_to_string(path).expect("a file"), text);
        }
        assert_refused(
            report.save(folder.path().join("a.png")),
            ErrorKind::Invalid,
            &[".json"],
        );
        Ok(())
    }
}
