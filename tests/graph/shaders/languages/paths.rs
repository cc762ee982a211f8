//! A file is one file, however its path is spelled.

use super::*;

/// The way to `path` from the current folder, through the root.
fn relative(path: &Path) -> PathBuf {
    let current = std::env::current_dir().unwrap();
    let up = PathBuf::from_iter(current.components().skip(1).map(|_| ".."));
    up.join(PathBuf::from_iter(path.components().skip(1)))
}

fn once(dialect: &Dialect, value: &str) -> String {
    format!("#pragma once\n{}", dialect.value(value))
}

#[test]
fn pragma_once_holds_between_a_relative_and_an_absolute_path() -> Result<()> {
    let gpu = TestGpu::new();
    for dialect in DIALECTS {
        let folder = tempdir().unwrap();
        let root = folder.path();
        write(root, "library/fog.h", "#include \"shaders/common.h\"");
        write(root, "shaders/common.h", once(dialect, "3.0"));
        let includes = "#include \"common.h\"\n#include \"library/fog.h\"";
        let main = dialect.write_main(&root.join("shaders"), includes);
        assert_eq!(
            result(&gpu, Shader::file(relative(&main)).include_dir(root))?,
            3.0
        );
        assert_eq!(
            result(&gpu, Shader::file(main).include_dir(relative(root)))?,
            3.0
        );
    }
    Ok(())
}

#[test]
fn pragma_once_holds_for_a_path_from_a_macro_and_for_a_text() -> Result<()> {
    let gpu = TestGpu::new();
    // glslang takes no macro in an `#include`.
    for dialect in [&HLSL, &SLANG, &WGSL] {
        let folder = tempdir().unwrap();
        write(folder.path(), "parts/common.h", once(dialect, "3.0"));
        let includes = "#include \"parts/common.h\"\n#include PATH";
        let shader = Shader::file(dialect.write_main(folder.path(), includes));
        let shader = shader.define("PATH", "\"parts/../parts/common.h\"");
        assert_eq!(result(&gpu, shader)?, 3.0);
    }
    for dialect in DIALECTS {
        let folder = tempdir().unwrap();
        let includes = "#include \"common.h\"\n#include \"./common.h\"";
        let shader = Shader::file(dialect.write_main(folder.path(), includes));
        let shader = shader.include("common.h", &once(dialect, "4.0"));
        assert_eq!(result(&gpu, shader)?, 4.0);
    }
    Ok(())
}

#[cfg(unix)]
mod links {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn pragma_once_holds_through_links_to_files_and_folders() -> Result<()> {
        let gpu = TestGpu::new();
        for dialect in DIALECTS {
            let folder = tempdir().unwrap();
            let root = folder.path();
            write(root, "library/common.h", once(dialect, "3.0"));
            symlink("library", root.join("linked")).unwrap();
            symlink("library/common.h", root.join("alias.h")).unwrap();
            let includes = ["linked/common.h", "alias.h", "library/../library/common.h"]
                .map(|path| format!("#include \"{path}\"\n"));
            assert_eq!(
                result(&gpu, dialect.write_main(root, &includes.concat()))?,
                3.0
            );
        }
        Ok(())
    }

    #[test]
    fn the_parent_of_a_linked_folder_is_the_parent_of_its_target() -> Result<()> {
        for dialect in DIALECTS {
            let folder = tempdir().unwrap();
            let root = folder.path();
            let gpu = TestGpu::with(GpuOptions::default().cache_dir(root.join("cache")));
            write(root, "vendor/common.h", dialect.value("1.0"));
            write(root, "common.h", dialect.value("-1.0"));
            dialect.write_main(&root.join("vendor/passes"), "#include \"../common.h\"");
            symlink("vendor/passes", root.join("passes")).unwrap();
            let main = root.join(format!("passes/main.{}", dialect.ending));
            assert_eq!(result(&gpu, &main)?, 1.0);
            assert_eq!(bake(&main)?, 1);
            assert!(bake_is_current(&main)?);
            write(root, "vendor/common.h", dialect.value("2.0"));
            assert!(!bake_is_current(&main)?);
            assert_eq!(result(&gpu, &main)?, 2.0);
        }
        Ok(())
    }

    #[test]
    fn an_include_outside_a_linked_folder_is_followed_by_the_cache_and_by_reloads() -> Result<()> {
        let folder = tempdir().unwrap();
        let root = folder.path();
        let gpu = TestGpu::with(GpuOptions::default().cache_dir(root.join("cache")));
        write(root, "one.h", HLSL.value("1"));
        write(root, "two.h", HLSL.value("2"));
        symlink("one.h", root.join("value.h")).unwrap();
        HLSL.write_main(&root.join("deep/down"), "#include \"value.h\"");
        symlink("deep/down", root.join("passes")).unwrap();
        let shader = Shader::file(root.join("passes/main.hlsl")).include_dir(root);
        assert_eq!(result(&gpu, &shader)?, 1.0);
        let pipeline = gpu.compute_pipeline(shader)?;
        std::fs::remove_file(root.join("value.h")).unwrap();
        symlink("two.h", root.join("value.h")).unwrap();
        assert_eq!(gpu.reload_shaders(), 1);
        assert_eq!(floats(&gpu, &pipeline, |pass| pass)?, [2.0]);
        Ok(())
    }

    #[test]
    fn a_module_of_slang_is_imported_once_through_a_link() -> Result<()> {
        let gpu = TestGpu::new();
        let folder = tempdir().unwrap();
        let root = folder.path();
        write(root, "library/common.slang", SLANG.value("3"));
        symlink("library", root.join("linked")).unwrap();
        let main = SLANG.write_main(root, "import library.common; import linked.common;");
        assert_eq!(result(&gpu, relative(&main))?, 3.0);
        Ok(())
    }
}
