//! One headless run of a program, and what its last frame left.

use pushgraph::{Gpu, Report};

use crate::app::{App, CaptureRequest, Options, Runner, run_frames};
use crate::error::{Error, Result};
use crate::picture::Picture;

pub(super) struct Shot {
    pub picture: Picture,
    /// It has each pass's outputs.
    pub report: Report,
    pub driver: String,
}

impl Shot {
    pub fn take<A: App>(
        gpu: Gpu,
        options: Options,
        create: impl FnOnce(&Gpu) -> Result<A>,
    ) -> Result<Self> {
        Ok(Self::take_with_app(gpu, options, create)?.0)
    }

    pub fn take_with_app<A: App>(
        gpu: Gpu,
        options: Options,
        create: impl FnOnce(&Gpu) -> Result<A>,
    ) -> Result<(Self, A)> {
        let driver = format!("{}, {}", gpu.info().name, gpu.info().driver);
        let app = create(&gpu)?;
        let request = CaptureRequest {
            picture: true,
            report: true,
            thumbnails: true,
        };
        let mut runner = Runner::new(gpu, app, options)?;
        let capture = run_frames(&mut runner, request)?;
        let (picture, report) = (capture.picture.zip(capture.report))
            .ok_or_else(|| Error::other("no picture was taken"))?;
        let shot = Self {
            picture,
            report,
            driver,
        };
        Ok((shot, runner.app))
    }
}
