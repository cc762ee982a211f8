//! Tests of the errors for limits and missing features that no real test device has.

use crate::describe::{Format, Stage};
use crate::device::DeviceSetup;
use crate::layout::{FormatsToDeclare, Input, Limits, derive};
use crate::reflect::EntryPoint;
use crate::shader::{Loader, Shader};

fn entry(declarations: &str, value: &str) -> EntryPoint {
    let text =
        format!("{declarations} float4 main(float2 uv : UV) : SV_Target {{ return {value}; }}");
    let loaded = Loader::default().load(&[(Stage::Fragment, Shader::hlsl("test.hlsl", &text))]);
    loaded.expect("it compiles").remove(0).entry
}

fn refusal(entry: &EntryPoint, limits: Limits) -> Option<String> {
    let input = Input {
        stage: Stage::Fragment,
        entry,
        source: 0,
        is_own: true,
    };
    derive(&[input], &[], &limits)
        .err()
        .map(|error| error.to_string())
}

#[test]
fn each_limit_on_a_stage_is_named() {
    let entry = entry(
        "SamplerState a[2]; Texture2D b[3]; RWTexture2D<float> c[4]; struct D { float x; }; ConstantBuffer<D> d[5]; StructuredBuffer<float> e[6];",
        "b[1].Sample(a[1], uv) + c[1][uint2(0, 0)] + d[1].x + e[1][0]",
    );
    let enough = Limits {
        per_stage: [2, 3, 4, 5, 6],
        ..Limits::TYPICAL
    };
    assert_eq!(refusal(&entry, enough), None);
    let kinds = [
        "Samplers",
        "SampledImages",
        "StorageImages",
        "UniformBuffers",
        "StorageBuffers",
    ];
    for (index, kind) in kinds.into_iter().enumerate() {
        let mut limits = enough;
        limits.per_stage[index] -= 1;
        let text = refusal(&entry, limits).expect("a refusal");
        assert!(
            text.contains(&format!("maxPerStageDescriptor{kind} is {}", index + 1)),
            "{text}"
        );
    }
}

#[test]
fn an_unbounded_array_needs_descriptor_indexing() {
    let limits = Limits {
        bindless: false,
        ..Limits::TYPICAL
    };
    let text =
        refusal(&entry("Texture2D maps[];", "maps[1][uint2(uv)]"), limits).expect("a refusal");
    assert!(
        text.contains("\"maps\"") && text.contains("descriptor indexing"),
        "{text}"
    );
}

#[test]
fn an_image_that_is_read_keeps_its_format_where_reads_need_one() {
    let entry = entry(
        "RWTexture2D<float> read; RWTexture2D<float2> written;",
        "(written[uint2(uv)] = read[uint2(uv)]).x",
    );
    let input = Input {
        stage: Stage::Fragment,
        entry: &entry,
        source: 0,
        is_own: true,
    };
    let limits = Limits {
        storage_images: FormatsToDeclare {
            for_reads: Format::all().collect(),
            ..FormatsToDeclare::NONE
        },
        ..Limits::TYPICAL
    };
    let (interface, _) = derive(&[input], &[], &limits).expect("a layout");
    assert_eq!(
        Vec::from_iter(
            interface
                .slots
                .iter()
                .map(|slot| slot.requirements.keeps_format)
        ),
        [true, false]
    );
}

#[test]
fn a_capability_that_the_device_lacks_is_refused_by_its_feature() {
    let refused =
        DeviceSetup::default().require_capabilities(&entry("double gain;", "gain * uv.x"));
    assert!(refused.is_err_and(|error| error.to_string().contains("shaderFloat64")));
}
