//! Asks RADV which of a sample's images it compresses.

use crate::sample::{Running, Sample, launcher_name};

impl Sample {
    /// The formats of the colour images of 1280×720 that RADV lays out without colour compression
    /// (DCC) on `card`, sorted. `None` on any other driver.
    pub fn uncompressed_formats(&self, card: &str) -> Option<Vec<String>> {
        if !launcher_name().starts_with("radv") {
            return None;
        }
        let mut command = self.command("--headless --size 1280x720 --frames 3");
        command.env("RADV_DEBUG", "img").env("AMDGPU_GPU_ID", card);
        let ended = Running::start(&mut command).wait();
        ended.assert_done();
        let images = ended.stderr.split("Image:");
        let full_size =
            Vec::from_iter(images.filter(|image| image.contains("width=1280, height=720")));
        assert!(!full_size.is_empty(), "{ended:?}");
        let uncompressed = full_size
            .iter()
            .filter(|image| !image.contains("DCC:") && !image.contains("HTile:"));
        let formats =
            uncompressed.filter_map(|image| image.split_once("FORMAT_")?.1.split(',').next());
        let mut formats = Vec::from_iter(formats.map(str::to_owned));
        formats.sort();
        Some(formats)
    }
}
