//! Checks a JPEG's headers for what the image crate would turn into a wrong image without an error,
//! and decodes the rare layouts of components with a slower crate that gets them right.

use std::borrow::Cow;

use image::{DynamicImage, GrayImage, RgbImage};
use jpeg_decoder::PixelFormat;

const START_OF_IMAGE: &[u8] = b"\xff\xd8";
const END_OF_IMAGE: &[u8] = b"\xff\xd9";
const MARKER_PREFIX: u8 = 0xff;
const BASELINE_FRAME: u8 = 0xc0;
const PROGRESSIVE_FRAME: u8 = 0xc2;
const START_OF_SCAN: u8 = 0xda;
const JFIF_SEGMENT: u8 = 0xe0;
const ADOBE_SEGMENT: u8 = 0xee;
/// Where an Adobe segment says how the colours are transformed.
const ADOBE_TRANSFORM_OFFSET: usize = 11;
const SAMPLE_BITS: u8 = 8;
const NO_TRANSFORM: u8 = 0;
const YCBCR_TRANSFORM: u8 = 1;

/// A segment before the first scan's data.
struct JpegSegment<'b> {
    marker: u8,
    /// The offset of `data` in the file.
    start: usize,
    data: &'b [u8],
}

pub(super) struct Jpeg<'b> {
    /// The file, with a contradiction between its headers resolved.
    pub bytes: Cow<'b, [u8]>,
    /// Whether the pixels must be decoded by [`decode_rare_layout`].
    pub has_rare_layout: bool,
}

/// Returns `None` if `bytes` is not a JPEG.
pub(super) fn inspect(bytes: &[u8]) -> Result<Option<Jpeg<'_>>, String> {
    if !bytes.starts_with(START_OF_IMAGE) {
        return Ok(None);
    }
    let segments = segments(bytes);
    // The decoder would fill the missing part with grey. An embedded thumbnail has an end marker too,
    // so the search starts at the first scan.
    let is_whole = |scan: &&JpegSegment<'_>| {
        let mut pairs = bytes[scan.start..].windows(END_OF_IMAGE.len());
        scan.marker == START_OF_SCAN && pairs.any(|pair| pair == END_OF_IMAGE)
    };
    let scan = segments.last().filter(is_whole);
    let scan = scan.ok_or("the image is cut short or damaged")?;
    let mut components: &[[u8; 3]] = &[];
    let mut is_sequential = false;
    for segment in &segments {
        let unsupported = match (segment.marker, segment.data) {
            (BASELINE_FRAME..=PROGRESSIVE_FRAME, [SAMPLE_BITS, _, _, _, _, _, rest @ ..]) => {
                components = rest.as_chunks().0;
                is_sequential = segment.marker != PROGRESSIVE_FRAME;
                if components.iter().all(|each| sampling(each)[0] != 3) {
                    continue;
                }
                "a horizontal sampling factor of 3"
            }
            (BASELINE_FRAME..=PROGRESSIVE_FRAME, _) => "other than 8 bits a sample",
            (0xc3 | 0xc5..=0xc7, _) => "lossless or hierarchical coding",
            (0xc9..=0xcf, _) => "arithmetic coding",
            _ => continue,
        };
        return Err(format!(
            "it is a JPEG with {unsupported}, which is not supported; save it as a baseline JPEG or as PNG"
        ));
    }
    let scanned_components = usize::from(*scan.data.first().unwrap_or(&0));
    let has_separate_scans = is_sequential && scanned_components < components.len();
    let mut bytes = Cow::from(bytes);
    if let Some(transform) = contradicted_transform(&segments, components) {
        bytes.to_mut()[transform] = YCBCR_TRANSFORM;
    }
    Ok(Some(Jpeg {
        bytes,
        has_rare_layout: has_separate_scans
            || has_finer_chroma_than_luma(components)
            || components.iter().any(|each| sampling(each)[1] == 3),
    }))
}

pub(super) fn decode_rare_layout(bytes: &[u8]) -> Result<DynamicImage, String> {
    let mut decoder = jpeg_decoder::Decoder::new(bytes);
    let pixels = decoder
        .decode()
        .map_err(|cause| format!("the image is cut short or damaged ({cause})"))?;
    let image = decoder.info().and_then(|info| {
        let [width, height] = [info.width, info.height].map(u32::from);
        let rgb = |pixels| RgbImage::from_raw(width, height, pixels).map(DynamicImage::from);
        match info.pixel_format {
            PixelFormat::L8 => GrayImage::from_raw(width, height, pixels).map(DynamicImage::from),
            PixelFormat::RGB24 => rgb(pixels),
            PixelFormat::CMYK32 => rgb(pixels.as_chunks().0.iter().flat_map(cmyk_to_rgb).collect()),
            PixelFormat::L16 => None,
        }
    });
    image.ok_or_else(|| "the image is damaged".to_owned())
}

fn cmyk_to_rgb(&[cyan, magenta, yellow, black]: &[u8; 4]) -> [u8; 3] {
    let light = |ink: u8| f32::from(u8::MAX - ink);
    [cyan, magenta, yellow].map(|ink| (light(ink) * light(black) / light(0)).round() as u8)
}

/// The segments up to the first scan's header, or up to where the file ends.
fn segments(bytes: &[u8]) -> Vec<JpegSegment<'_>> {
    const LENGTH_BYTES: usize = 2;
    const HEADER_BYTES: usize = 4;
    let mut segments = Vec::new();
    let mut at = START_OF_IMAGE.len();
    while let Some(&[prefix, marker, high, low]) = bytes[at..].first_chunk::<HEADER_BYTES>() {
        // Decoders skip padding and garbage between segments.
        if prefix != MARKER_PREFIX || !matches!(marker, 0xc0..=0xcf | 0xda..=0xfe) {
            at += 1;
            continue;
        }
        let start = at + HEADER_BYTES;
        let length = usize::from(u16::from_be_bytes([high, low])).saturating_sub(LENGTH_BYTES);
        let Some(data) = bytes.get(start..start + length) else {
            break;
        };
        segments.push(JpegSegment {
            marker,
            start,
            data,
        });
        if marker == START_OF_SCAN {
            break;
        }
        at = start + length;
    }
    segments
}

/// The horizontal and vertical sampling factors. A component is an id, two factors of four bits, and
/// a table's index.
fn sampling(&[_, both, _]: &[u8; 3]) -> [u8; 2] {
    [both >> 4, both & 0xf]
}

fn has_finer_chroma_than_luma(components: &[[u8; 3]]) -> bool {
    let [luma_x, luma_y] = components.first().map(sampling).unwrap_or_default();
    let mut factors = components.iter().map(sampling);
    factors.any(|[x, y]| x > luma_x || y > luma_y)
}

/// The offset of an Adobe segment's transform, if that says RGB in a JFIF file. JFIF is always YCbCr,
/// and libjpeg, which most viewers use, lets JFIF win.
fn contradicted_transform(segments: &[JpegSegment<'_>], components: &[[u8; 3]]) -> Option<usize> {
    let find = |marker: u8, name: &[u8]| {
        let mut segments = segments.iter();
        segments.find(|segment| segment.marker == marker && segment.data.starts_with(name))
    };
    find(JFIF_SEGMENT, b"JFIF")?;
    let adobe = find(ADOBE_SEGMENT, b"Adobe")?;
    let says_rgb = adobe.data.get(ADOBE_TRANSFORM_OFFSET) == Some(&NO_TRANSFORM);
    let has_jfif_ids = matches!(components, [[1, ..], [2, ..], [3, ..]]);
    (says_rgb && has_jfif_ids).then_some(adobe.start + ADOBE_TRANSFORM_OFFSET)
}
