//! Starts an X server for one test, and acts as the user of a program's window on that server.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use x11rb::connection::Connection;
use x11rb::protocol::Event;
use x11rb::protocol::xproto::{
    ChangeWindowAttributesAux, ClientMessageEvent, ConnectionExt, EventMask, ImageFormat,
};
use x11rb::rust_connection::RustConnection;

use crate::sample::{Ended, Running, wait_for};

/// Xvfb, which is killed when this is dropped.
struct Server(Child);

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// A program's window, on a black screen of 640×480 with no window manager.
pub struct Window {
    program: Running,
    id: u32,
    display: String,
    connection: RustConnection,
    _server: Server,
}

impl Window {
    /// Starts `command`, and returns as soon as the program has a window, which may have no frame yet.
    pub fn open(command: &mut Command) -> Self {
        let server = Command::new("Xvfb")
            .args("-displayfd 1 -screen 0 640x480x24 -nolisten tcp -noreset".split(' '))
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn();
        let mut server = Server(server.expect("Xvfb, which `cargo xtask test` unpacks"));
        let mut number = String::new();
        BufReader::new(server.0.stdout.take().expect("a pipe"))
            .read_line(&mut number)
            .expect("the number of Xvfb's display");
        let display = format!(":{}", number.trim());
        let (connection, _) = RustConnection::connect(Some(&display)).expect("Xvfb to start");
        let mut window = Self {
            program: Running::start(command.env("DISPLAY", &display)),
            id: 0,
            display,
            connection,
            _server: server,
        };
        window.id = window.until("a window", |window| {
            let found = window.xdotool("search --onlyvisible --name pushgraph");
            found.trim().parse().ok()
        });
        window.act("windowfocus WINDOW");
        window
    }

    fn xdotool(&self, commands: &str) -> String {
        let output = Command::new("xdotool")
            .args(commands.replace("WINDOW", &self.id.to_string()).split(' '))
            .env("DISPLAY", &self.display)
            .output()
            .expect("xdotool, which `cargo xtask test` unpacks");
        String::from_utf8_lossy(&output.stdout).into_owned()
    }

    /// Runs commands of xdotool, in which `WINDOW` stands for this window's id.
    pub fn act(&self, commands: &str) {
        self.xdotool(commands);
    }

    /// Tries to move the cursor to the screen's far corner, and says whether it got there.
    pub fn can_cursor_leave(&self) -> bool {
        self.act("mousemove 630 470");
        self.xdotool("getmouselocation").starts_with("x:630 y:470")
    }

    /// Polls `ask` until it returns a value. The program must not end meanwhile.
    #[track_caller]
    pub fn until<T>(&mut self, what: &str, mut ask: impl FnMut(&Self) -> Option<T>) -> T {
        wait_for(what, || {
            let ended = self.program.ended();
            assert!(ended.is_none(), "before {what}: {ended:?}");
            ask(self)
        })
    }

    /// What the program has written to stderr so far.
    pub fn stderr(&self) -> String {
        self.program.stderr()
    }

    /// The blue, green and red that the window shows at a position inside it.
    pub fn pixel(&self, [x, y]: [u32; 2]) -> [u8; 3] {
        let image =
            self.connection
                .get_image(ImageFormat::Z_PIXMAP, self.id, x as i16, y as i16, 1, 1, !0);
        let data = image.expect("a request").reply().expect("a pixel").data;
        *data.first_chunk().expect("24 bits")
    }

    /// Waits until a frame reaches the last pixel of a window of this size.
    #[track_caller]
    pub fn wait_for_frame(&mut self, size: [u32; 2]) {
        self.until(&format!("a frame of {size:?}"), |window| {
            (window.pixel(size.map(|side| side - 1)) != [0; 3]).then_some(())
        });
    }

    /// Resizes the window, and waits for a frame.
    #[track_caller]
    pub fn resize(&mut self, size @ [width, height]: [u32; 2]) {
        self.act(&format!("windowsize --sync WINDOW {width} {height}"));
        self.wait_for_frame(size);
    }

    /// Runs `commands`, and waits until the program asks the window manager to enter or to leave
    /// fullscreen. Returns whether it asked to enter.
    #[track_caller]
    pub fn fullscreen_request_after(&mut self, commands: &str) -> bool {
        const ADD_STATE: u32 = 1;
        let root = self.connection.setup().roots[0].root;
        let events = ChangeWindowAttributesAux::new().event_mask(EventMask::SUBSTRUCTURE_NOTIFY);
        let listening = self.connection.change_window_attributes(root, &events);
        listening
            .expect("a request")
            .check()
            .expect("the root's events");
        let name = self
            .connection
            .intern_atom(false, b"_NET_WM_STATE_FULLSCREEN");
        let fullscreen = name.expect("a request").reply().expect("an atom").atom;
        self.act(commands);
        self.until("a request for fullscreen", |window| {
            let mut events = std::iter::from_fn(|| window.connection.poll_for_event().ok()?);
            events.find_map(|event| match event {
                Event::ClientMessage(message) => {
                    let [action, state, ..] = message.data.as_data32();
                    (state == fullscreen).then_some(action == ADD_STATE)
                }
                _ => None,
            })
        })
    }

    /// Asks the window to close, as a window manager does, and waits for the program's end.
    pub fn close(self) -> Ended {
        let atom = |name: &str| {
            let cookie = self.connection.intern_atom(false, name.as_bytes());
            cookie.expect("a request").reply().expect("an atom").atom
        };
        let data = [atom("WM_DELETE_WINDOW"), 0, 0, 0, 0];
        let message = ClientMessageEvent::new(32, self.id, atom("WM_PROTOCOLS"), data);
        self.connection
            .send_event(false, self.id, EventMask::NO_EVENT, message)
            .expect("a request")
            .check()
            .expect("a window to close");
        self.wait()
    }

    /// Waits for the program's end.
    pub fn wait(self) -> Ended {
        self.program.wait()
    }
}
