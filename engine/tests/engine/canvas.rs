//! Draws 2D layers over black, with one device and one layer for all tests.

use std::sync::{LazyLock, Mutex, PoisonError};

use pushgraph::{Format, Frame, Image, ImageDesc, RenderGraph, Texture};
use pushgraph_engine::{Camera2d, Hud, Picture};
use pushgraph_tests::TestGpu;

pub struct Canvas {
    pub hud: Hud,
    pub camera: Option<Camera2d>,
    pub size: [u32; 2],
    pub graph: RenderGraph,
    pub gpu: TestGpu,
}

/// Runs `test` with an empty layer of 64×64 pixels, and fails if the validation layer finds anything.
pub fn with_canvas(test: impl FnOnce(&mut Canvas)) {
    static CANVAS: LazyLock<Mutex<Canvas>> = LazyLock::new(|| {
        let gpu = TestGpu::new();
        Mutex::new(Canvas {
            hud: Hud::new(&gpu).unwrap(),
            camera: None,
            size: [0; 2],
            graph: RenderGraph::new(&gpu),
            gpu,
        })
    });
    let mut canvas = CANVAS.lock().unwrap_or_else(PoisonError::into_inner);
    canvas.hud.clear();
    canvas.camera = None;
    canvas.size = [64, 64];
    test(&mut canvas);
    canvas.gpu.wait().unwrap();
    canvas.gpu.validation().check().unwrap();
}

impl Canvas {
    /// An sRGB texture with all its mips.
    pub fn texture(&self, size: [u32; 2], texel: impl Fn(u32, u32) -> [u8; 4]) -> Texture {
        let texels = Vec::from_iter(coordinates(size).map(|(x, y)| texel(x, y)));
        let desc = ImageDesc::new(size, Format::R8G8B8A8_SRGB).all_mips();
        self.gpu.texture("sheet", desc, &texels).unwrap()
    }

    /// Draws the layer, and keeps its contents.
    pub fn draw(&mut self) -> Picture {
        let mut frame = self.graph.frame().unwrap();
        let screen = black_screen(&mut frame, self.size);
        match self.camera {
            Some(camera) => self.hud.draw_with_camera(&mut frame, camera, screen),
            None => self.hud.draw(&mut frame, screen),
        }
        let screen = frame.read_back(screen);
        frame.submit().unwrap();
        Picture::from_read_back(&screen).unwrap()
    }

    /// Draws what `fill` adds to the emptied layer.
    pub fn show(&mut self, fill: impl FnOnce(&mut Hud)) -> Picture {
        self.hud.clear();
        fill(&mut self.hud);
        self.draw()
    }
}

pub fn black_screen(frame: &mut Frame<'_>, size: [u32; 2]) -> Image {
    let screen = frame.image("screen", size, Format::R8G8B8A8_SRGB);
    frame.clear(screen, 0.0);
    screen
}

/// Each X and Y of an image, row by row.
pub fn coordinates([width, height]: [u32; 2]) -> impl Iterator<Item = (u32, u32)> {
    (0..height).flat_map(move |y| (0..width).map(move |x| (x, y)))
}

pub fn pixels(picture: &Picture) -> impl Iterator<Item = [u8; 3]> {
    coordinates(picture.size()).map(|(x, y)| picture.pixel(x, y))
}

#[track_caller]
pub fn assert_pixels(picture: &Picture, expected: impl Fn(u32, u32) -> [u8; 3]) {
    for (x, y) in coordinates(picture.size()) {
        assert_eq!(picture.pixel(x, y), expected(x, y), "at {x}, {y}");
    }
}
