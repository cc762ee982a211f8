//! A build without a language's feature. The workspace turns all of them on, so this runs only with
//! `-p pushgraph`.
#![cfg(test)]
#![cfg(all(
    feature = "inspect",
    not(any(feature = "glsl", feature = "slang", feature = "wgsl"))
))]

use pushgraph::{ErrorKind, Shader, ShaderReport};

#[test]
fn a_source_is_refused_with_the_name_of_its_feature() {
    for (ending, text) in [
        ("glsl", "#version 460\nvoid main() {}"),
        ("slang", "[numthreads(1, 1, 1)] void main() {}"),
        ("wgsl", "@compute @workgroup_size(1) fn main() {}"),
    ] {
        let path = format!("{}/off.{ending}", env!("CARGO_TARGET_TMPDIR"));
        std::fs::write(&path, text).unwrap();
        let error = ShaderReport::new(Shader::file(path), &[]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::NotInstalled);
        let feature = format!("`{ending}` feature");
        assert!(error.to_string().contains(&feature), "{error}");
    }
}
