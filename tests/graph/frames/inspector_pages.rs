//! The pages that `cargo xtask inspector` clicks through. They are kept in the folder that
//! `PUSHGRAPH_INSPECTOR_PAGES` names, if that is set.

use std::path::Path;

use pushgraph::*;
use pushgraph_tests::TestGpu;
use serde_json::{Value, json};

use super::known_frame::KnownFrame;
use super::reports::embedded_data;
use super::small_passes::list;

/// A format of each way to encode a number, with the size of its texels.
const FORMATS: [(Format, usize); 16] = [
    (Format::R8_UNORM, 1),
    (Format::R8G8_SNORM, 2),
    (Format::R8G8B8A8_SINT, 4),
    (Format::B8G8R8A8_SRGB, 4),
    (Format::R16_UNORM, 2),
    (Format::R16G16_SNORM, 4),
    (Format::R16G16B16A16_SFLOAT, 8),
    (Format::R32G32_UINT, 8),
    (Format::R32G32B32A32_SFLOAT, 16),
    (Format::A2B10G10R10_UNORM_PACK32, 4),
    (Format::A2R10G10B10_UNORM_PACK32, 4),
    (Format::A2B10G10R10_UINT_PACK32, 4),
    (Format::B10G11R11_UFLOAT_PACK32, 4),
    (Format::E5B9G9R9_UFLOAT_PACK32, 4),
    (Format::D16_UNORM, 2),
    (Format::D24_UNORM_S8_UINT, 4),
];

fn keep(name: &str, text: &str) {
    if let Some(folder) = std::env::var_os("PUSHGRAPH_INSPECTOR_PAGES") {
        std::fs::write(Path::new(&folder).join(name), text).expect("a folder for the pages");
    }
}

#[test]
fn the_search_for_nans_adds_no_part_and_renames_no_member() -> Result<()> {
    let gpu = TestGpu::new();
    let known = KnownFrame::new(&gpu)?;
    let parts = |find_nan: bool| -> Result<Vec<Value>> {
        let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().find_nan(find_nan));
        let mut frame = graph.frame()?;
        known.declare(&mut frame, false);
        let page = match frame.submit_and_inspect() {
            Ok(report) => report.to_html(),
            Err(error) => error.report().expect("the failed frame's report").to_html(),
        };
        let data = embedded_data(&page);
        assert_eq!(list(&data["findings"]).len(), usize::from(find_nan));
        if find_nan {
            keep("nan.html", &page);
        }
        Ok(list(&data["parts"])
            .iter()
            .map(|part| part["columns"].clone())
            .collect())
    };
    assert_eq!(parts(true)?, parts(false)?);
    Ok(())
}

#[test]
fn a_page_has_each_layer_that_was_written_and_equal_ones_only_once() -> Result<()> {
    let gpu = TestGpu::new();
    let known = KnownFrame::new(&gpu)?;
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().poison(true));
    for (name, is_changed) in [("known", false), ("changed", true)] {
        let mut frame = graph.frame()?;
        known.declare(&mut frame, is_changed);
        let twin = frame.image("twin", [4, 2], Format::R32_SFLOAT);
        frame.clear(twin, 1.0);
        _ = frame.read_back(twin);
        let report = frame.submit_and_inspect()?;
        let page = report.to_html();
        keep(&format!("{name}.html"), &page);
        keep(&format!("{name}.json"), &report.to_json());

        let data = embedded_data(&page);
        let grids = |pass: &str| {
            let is_own = |part: &&Value| {
                data["passes"][part["pass"].as_u64().expect("an index") as usize]["name"] == pass
            };
            Vec::from_iter(
                list(&data["parts"])
                    .iter()
                    .filter(is_own)
                    .flat_map(|part| list(&part["grids"])),
            )
        };
        let counts =
            ["emit", "clear depth", "mip 1", "slices", "culled"].map(|pass| grids(pass).len());
        assert_eq!(counts, [1, 2, 3, 3, 0]);
        assert_eq!(grids("clear")[0], grids("clear depth")[0]);
    }
    Ok(())
}

/// The page must show the values that [`ReadBack::texels`] gives for random bits.
#[test]
fn a_page_has_an_image_of_any_format() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let mut random = fastrand::Rng::with_seed(1);
    let mut frame = graph.frame()?;
    let seen = FORMATS.map(|(format, bytes)| {
        let image = frame.image(&format!("{format:?}"), [3, 2], format);
        frame.upload(
            image,
            &Vec::from_iter((0..6 * bytes).map(|_| random.u8(..))),
        );
        frame.read_back(image)
    });
    let page = frame.submit_and_inspect()?.to_html();
    assert_eq!(list(&embedded_data(&page)["parts"]).len(), FORMATS.len());
    let mut expected = Vec::new();
    for read_back in seen {
        let texels = read_back.texels()?.into_iter();
        expected.push(Vec::from_iter(
            texels.map(|texel| texel.map(|value| value.to_string())),
        ));
    }
    keep("formats.html", &page);
    keep("formats.json", &json!(expected).to_string());
    Ok(())
}
