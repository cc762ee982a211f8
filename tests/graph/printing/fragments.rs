//! Helper invocations, and the depth test of a fragment shader that prints.

use super::*;

/// Draws instance 1, and then instance 2 behind it, to two pixels. Returns the messages, the colours
/// and the depths.
fn drawn(gpu: &Gpu, desc: RasterDesc) -> Result<(Vec<String>, Vec<f32>, Vec<f32>)> {
    let pipeline = gpu.raster_pipeline(desc.depth(Compare::Less))?;
    let mut graph = RenderGraph::new(gpu);
    let mut frame = graph.frame()?;
    let color = frame.image("color", [2, 1], Format::R32_SFLOAT);
    let depth = frame.image("depth", [2, 1], Format::D32_SFLOAT);
    let pass = frame.raster("draw", &pipeline).color(color.cleared(0.0));
    pass.depth(depth.cleared(1.0)).draw(0..3, 1..3);
    let [color, depth] = [color, depth].map(|image| frame.read_back(image));
    frame.submit()?;
    let messages = graph.shader_messages().iter();
    let lines = messages.map(|it| format!("{}: {}", it.invocation, it.text));
    Ok((lines.collect(), color.to_vec()?, depth.to_vec()?))
}

#[test]
fn printing_changes_no_pixel_and_neither_helpers_nor_hidden_fragments_print() -> Result<()> {
    let on = TestGpu::with(debugging());
    let off = TestGpu::new();
    // The derivative needs the row below the target, where only helper invocations run.
    let print = r#"printf("%.1f %.0f", at.z, ddy(at.y));"#;
    let front = ["pixel (0, 0): 0.1 1", "pixel (1, 0): 0.1 1"];
    let discard = "if (at.x < 1 && at.z < 0.15) discard;";
    let cases: [(&str, &str, &str, &[&str]); 4] = [
        ("", "", "", &front),
        ("[earlydepthstencil]", "", discard, &front[1..]),
        (
            "",
            "",
            discard,
            &["pixel (0, 0): 0.2 1", front[1], "pixel (1, 0): 0.2 1"],
        ),
        (
            "",
            ", out float depth : SV_Depth",
            "depth = 1 - at.z;",
            &[
                front[0],
                "pixel (0, 0): 0.2 1",
                front[1],
                "pixel (1, 0): 0.2 1",
            ],
        ),
    ];
    for (attribute, outputs, body, expected) in cases {
        let desc = covering(&format!(
            "{attribute} float ps_main(float4 at : SV_Position{outputs}) : SV_Target {{
                {body} {print} return at.z;
            }}"
        ));
        let (messages, colors, depths) = drawn(&on, desc.clone())?;
        assert_eq!(messages, expected, "{attribute} {body}");
        assert_eq!(drawn(&off, desc)?, (Vec::new(), colors, depths));
    }

    // Early tests would let a fragment without coverage write its depth.
    let desc = covering(
        r#"float4 ps_main(float4 at : SV_Position) : SV_Target { printf("a"); return float4(at.zzz, at.z > 0.15); }"#,
    );
    let (_, colors, depths) = drawn(&on, desc.alpha_to_coverage())?;
    assert_eq!([colors, depths], [[0.2; 2]; 2]);
    Ok(())
}
