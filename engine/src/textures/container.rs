//! Recognises the kinds of texture file that need a Cargo feature.

/// A kind of file that the image crate is not asked to read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Container {
    Dds,
    Exr,
    Ktx2,
    WebP,
}

impl Container {
    /// Tells the kind from the file's first bytes.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        if bytes.starts_with(b"DDS ") {
            Some(Self::Dds)
        } else if bytes.starts_with(b"\x76\x2f\x31\x01") {
            Some(Self::Exr)
        } else if bytes.starts_with(b"\xabKTX 20") {
            Some(Self::Ktx2)
        } else if bytes.starts_with(b"RIFF") && bytes.get(8..12) == Some(b"WEBP") {
            Some(Self::WebP)
        } else {
            None
        }
    }

    /// The error for a file of this kind that cannot be read as a plain image in this build.
    pub fn refusal(self) -> String {
        let (name, feature, is_enabled) = match self {
            Self::Dds => ("a DDS", "dds", cfg!(feature = "dds")),
            Self::Exr => ("an EXR", "exr", cfg!(feature = "exr")),
            Self::Ktx2 => ("a KTX2", "ktx2", cfg!(feature = "ktx2")),
            Self::WebP => ("a WebP", "webp", cfg!(feature = "webp")),
        };
        if is_enabled {
            format!("it is {name} file, which can be loaded only as a texture")
        } else {
            format!("it is {name} file: turn on the feature `{feature}` of pushgraph-engine")
        }
    }
}
