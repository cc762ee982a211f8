//! Clicks through the section "Pass outputs", with real frames and no window.

use egui::epaint::Shape;
use egui::{Context, Event, Modifiers, PointerButton, Pos2, RawInput, Rect, Window, pos2, vec2};
use pushgraph::{ComputePipeline, Format, ImageDesc, RenderGraph};
use pushgraph_tests::TestGpu;

use super::outputs::Outputs;

struct Session {
    graph: RenderGraph,
    emit: ComputePipeline,
    gpu: TestGpu,
    context: Context,
    outputs: Outputs,
    /// The frame adds this to one texel and to one element.
    change: u32,
    /// Each text that was last shown, and its middle.
    texts: Vec<(String, Pos2)>,
}

impl Session {
    fn new() -> Self {
        let gpu = TestGpu::new();
        let mut session = Self {
            graph: RenderGraph::new(&gpu),
            emit: gpu.compute(
                "struct Spark { float2 place; uint age; };
                RWStructuredBuffer<Spark> sparks;
                uint change;
                [numthreads(1, 1, 1)] void main(uint at : SV_DispatchThreadID) {
                    Spark made = {at, 0.5, 1000 + at + (at == 30) * change};
                    sparks[at] = made;
                }",
            ),
            gpu,
            context: Context::default(),
            outputs: Outputs::default(),
            change: 0,
            texts: Vec::new(),
        };
        session.send([]);
        session
    }

    /// Gives egui one event in each frame, and then runs frames until the answer has been read back.
    fn send<const N: usize>(&mut self, events: [Event; N]) {
        for event in events.map(Some).into_iter().chain([None, None, None, None]) {
            let input = RawInput {
                screen_rect: Some(Rect::from_min_size(Pos2::ZERO, vec2(1000.0, 800.0))),
                events: Vec::from_iter(event),
                ..RawInput::default()
            };
            let mut output = self.context.run_ui(input, |ui| {
                let window = Window::new("outputs").fixed_size([300.0, 700.0]);
                window.show(ui.ctx(), |ui| self.outputs.show(ui));
            });
            output.textures_delta.clear();
            self.texts.clear();
            for clipped in output.shapes {
                if let Shape::Text(text) = clipped.shape {
                    let middle = text.visual_bounding_rect().center();
                    self.texts.push((text.galley.text().to_owned(), middle));
                }
            }
            self.draw().unwrap();
        }
    }

    /// A texel of the image is 4,000,000,000 + 100 × its mip + 10 × its layer + its index.
    fn draw(&mut self) -> pushgraph::Result<()> {
        let mut frame = self.graph.frame()?;
        let desc = ImageDesc::new([2, 2], Format::R32_UINT).array(2).mips(2);
        let ids = frame.image_with("ids", desc);
        let mut first = [0, 1, 2, 3, 10, 11, 12, 13].map(|texel| 4_000_000_000 + texel);
        first[3] += self.change;
        frame.upload(ids.mip(0), &first);
        frame.upload(ids.mip(1), &[4_000_000_100u32, 4_000_000_110]);
        let sparks = frame.buffer("sparks", 40 * 16);
        let pass = frame.compute("emit", &self.emit).bind("sparks", sparks);
        pass.set("change", self.change).dispatch_over(40);
        self.outputs.read(&mut frame);
        frame.submit()?;
        self.gpu.wait()
    }

    #[track_caller]
    fn find(&self, wanted: &str) -> Pos2 {
        let found = self.texts.iter().rfind(|(text, _)| text == wanted);
        found
            .unwrap_or_else(|| panic!("{wanted:?} is not among {:?}", self.texts))
            .1
    }

    #[track_caller]
    fn click(&mut self, text: &str) {
        let pos = self.find(text);
        let button = |pressed| Event::PointerButton {
            pos,
            button: PointerButton::Primary,
            pressed,
            modifiers: Modifiers::NONE,
        };
        self.send([Event::PointerMoved(pos), button(true), button(false)]);
    }
}

#[test]
fn texels_and_elements_are_shown_exactly_and_set_against_a_held_frame() {
    let mut session = Session::new();
    session.click("Choose one");
    session.click("upload: ids");
    session.send([Event::PointerMoved(pos2(900.0, 700.0))]);
    session.find("4000000003");
    let in_preview = session.find("R") + vec2(20.0, 250.0);
    session.send([Event::PointerMoved(in_preview)]);
    session.find("4000000002");
    session.click("Layer 0");
    session.click("1");
    session.click("Mip 0");
    session.click("1");
    session.find("4000000110");

    session.click("Hold this frame");
    session.click("List what differs");
    session.find("Outputs that differ: 0");
    session.change = 5;
    session.click("List what differs");
    session.find("Outputs that differ: 2");
    session.click("upload: ids: 1 of 4 differ");
    session.send([Event::PointerMoved(pos2(900.0, 700.0))]);
    session.find("4000000008");
    session.find("held 4000000003");
    session.click("Difference");
    session.find("5.0");

    session.click("emit: sparks: 1 of 40 differ");
    session.click("Next difference");
    for text in ["place", "age", "30.0, 0.5", "1035\nheld 1030"] {
        session.find(text);
    }
    session.click("Release");
    session.find("1035");
}
