//! The variants for several views: prepared, remembered, reloaded and baked.

use std::fs;

use tempfile::tempdir;

use super::*;
use crate::vulkan::fixture::TracedGpu;

fn live_pipelines(gpu: &TracedGpu) -> usize {
    gpu.layer.live().get("Pipeline").copied().unwrap_or(0)
}

#[test]
fn a_frame_uses_the_variant_that_was_prepared_or_remembered() -> Result<()> {
    let folder = tempdir().unwrap();
    let caching = || TracedGpu::with(GpuOptions::default().cache_dir(folder.path()));
    {
        let gpu = caching();
        if !has_multiview(&gpu) {
            return Ok(());
        }
        let views = gpu.raster_pipeline(paint(VIEWS).prepare_views_for(&[WORDS], None, 1, 2))?;
        views.prepare_views(&[WORDS], None, 1, 3)?;
        let layers = gpu.raster_pipeline(paint(LAYERS))?;
        layers.prepare(&[WORDS], None, 1)?;
        layers.prepare_views(&[WORDS], None, 1, 5)?;
        assert_eq!(live_pipelines(&gpu), 3);
        for pipeline in [&views, &layers] {
            assert_eq!(painted(&gpu, pipeline, 2)?, [10, 11]);
            assert_eq!(painted(&gpu, pipeline, 3)?, [10, 11, 12]);
        }
        assert_eq!(live_pipelines(&gpu), 3);
        let prepared =
            |views_of: &RasterPipeline, count| views_of.prepare_views(&[WORDS], None, 1, count);
        assert_refused(
            prepared(&views, 0),
            ErrorKind::Invalid,
            &["at least one view"],
        );
        assert_refused(prepared(&views, 258), ErrorKind::Limit, &["258 views"]);
        let plain = gpu.raster_pipeline(paint(""))?;
        assert_refused(prepared(&plain, 2), ErrorKind::Invalid, &["SV_ViewID"]);
    }
    let gpu = caching();
    let views = gpu.raster_pipeline_in_background(paint(VIEWS)).wait()?;
    assert_eq!(live_pipelines(&gpu), 2);
    assert_eq!(painted(&gpu, &views, 3)?, [10, 11, 12]);
    assert_eq!(live_pipelines(&gpu), 2);
    Ok(())
}

#[test]
fn a_reload_keeps_the_layers_or_fails_and_a_bake_has_them() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    // A bake takes every function that is named like an entry point, even one that a macro hides.
    let two_stages = PAINT
        .replace("gs_main", "emit")
        .replace("hs_main", "control")
        .replace("ds_main", "evaluate");
    for macros in both_kinds(&gpu) {
        let loss = if macros == VIEWS {
            "do not read the view"
        } else {
            "no longer write the layer"
        };
        let path = folder.path().join(macros).with_extension("hlsl");
        let source = format!("#define {macros} 1\n{two_stages}");
        fs::write(&path, &source).unwrap();
        bake(&path)?;
        let baked = Shader::baked(
            "baked",
            fs::read(path.with_extension("hlsl.baked")).unwrap(),
        );
        assert_eq!(painted(&gpu, &gpu.raster_pipeline(baked)?, 2)?, [10, 11]);

        let pipeline = gpu.raster_pipeline(&path)?;
        assert_eq!(painted(&gpu, &pipeline, 2)?, [10, 11]);
        fs::write(
            &path,
            source.replace("constants.base +", "2 * constants.base +"),
        )
        .unwrap();
        assert_eq!(gpu.reload_shaders(), 1);
        fs::write(&path, PAINT).unwrap();
        assert_eq!(gpu.reload_shaders(), 0);
        let errors = format!("{:?}", gpu.shader_errors());
        assert!(errors.contains(loss), "{errors}");
        assert_eq!(painted(&gpu, &pipeline, 2)?, [20, 21]);
    }
    Ok(())
}
