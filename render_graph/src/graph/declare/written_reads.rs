//! Read-backs that are put directly after an earlier pass.
#![forbid(unsafe_code)]

use ash::vk::{self, Handle};

use super::Frame;
use crate::access::Access;
use crate::declaration::{Region, Use};
use crate::describe::Format;
use crate::error::Result;
use crate::record::{ResourceRef, Transfer};
use crate::resource::{ReadBack, ReadbackInfo};

/// What to read back, and after which pass.
pub(crate) struct PartSource {
    pub resource: u32,
    /// The number of passes that write the resource before that pass does.
    pub earlier_writers: usize,
    pub region: Region,
    pub bytes: u64,
    /// For an image, the format of the bytes and the copy.
    pub image: Option<(Format, vk::BufferImageCopy)>,
}

impl Frame<'_> {
    /// Declares the read-back of `source`. An error in its place becomes the frame's mistake.
    #[track_caller]
    pub(crate) fn read_back_after_writer(&mut self, source: Result<PartSource>) -> ReadBack {
        let mut read_back = ReadBack {
            context: self.context().clone(),
            staging: None,
            info: ReadbackInfo::default(),
            watch: None,
        };
        let writer = source.as_ref().ok().and_then(|source| self.writer(source));
        self.transfer("read back", |frame, caller| {
            let PartSource {
                resource,
                region,
                bytes,
                image,
                ..
            } = source?;
            let staging = read_back.staging.insert(frame.readback_buffer(bytes)?);
            let operands = [
                ResourceRef::Tracked(resource),
                ResourceRef::Raw(staging.buffer.raw.as_raw()),
            ];
            let own_format = frame.lists.declaration().resources[resource as usize]
                .image
                .format;
            frame.lists.mark_read_back();
            read_back.watch = (frame.state.linter.as_ref())
                .map(|linter| linter.watch_read_back(frame.lists.open_pass_name(), caller));
            frame
                .lists
                .add_use(Use::new(resource, region, own_format, Access::COPY_READ));
            read_back.info.bytes = bytes;
            let Some((format, copy)) = image else {
                let copy = vk::BufferCopy::default()
                    .src_offset(region.start)
                    .size(bytes);
                return Ok(Transfer::BufferToBuffer(operands, copy));
            };
            read_back.info.size = [copy.image_extent.width, copy.image_extent.height];
            read_back.info.texels = Some((format, region.aspects));
            Ok(Transfer::ImageToBuffer(operands, copy))
        });
        if let Some(writer) = writer
            && self.is_sound()
        {
            self.lists.move_last_pass_after(writer);
        }
        read_back
    }

    fn writer(&self, source: &PartSource) -> Option<usize> {
        let declaration = self.lists.declaration();
        let writes = |&pass: &usize| {
            let uses = declaration.uses.get(declaration.use_range(pass));
            (uses.unwrap_or_default().iter())
                .any(|used| used.resource == source.resource && used.access.writes())
        };
        (0..declaration.passes.len())
            .filter(writes)
            .nth(source.earlier_writers)
    }
}
