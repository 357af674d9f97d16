//! Chromium, driven over its DevTools pipe with the events of a real mouse.

use std::io::{BufRead, BufReader, Write};
use std::process::{ChildStdin, ChildStdout, Command, Stdio};

use serde_json::{Value, json};

use crate::support::{Process, Scratch, wait_for};

/// A browser with one page.
pub struct Browser {
    commands: ChildStdin,
    answers: BufReader<ChildStdout>,
    session: Value,
    sent: u64,
    /// Each error, and each request for anything but the page, so far.
    pub complaints: Vec<Value>,
    _process: Process,
}

impl Browser {
    pub fn start(scratch: &Scratch) -> Self {
        // It reads descriptor 3 and writes 4. Its own services must not reach out either.
        let script = r#"exec chromium --headless --no-sandbox --disable-gpu --remote-debugging-pipe \
            --disable-background-networking --host-resolver-rules="MAP * ~NOTFOUND" \
            --user-data-dir="$0" 3<&0 4>&1 >/dev/null 2>&1"#;
        let mut child = Command::new("sh")
            .args(["-c", script])
            .arg(scratch.path("profile"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut browser = Self {
            commands: child.stdin.take().unwrap(),
            answers: BufReader::new(child.stdout.take().unwrap()),
            session: Value::Null,
            sent: 0,
            complaints: Vec::new(),
            _process: Process(child),
        };
        let target = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        let attach = json!({"targetId": target["targetId"], "flatten": true});
        browser.session = browser.call("Target.attachToTarget", attach)["sessionId"].take();
        for domain in ["Runtime", "Log", "Network"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser
    }

    fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.sent += 1;
        let mut command = json!({"id": self.sent, "method": method, "params": parameters});
        if !self.session.is_null() {
            command["sessionId"] = self.session.clone();
        }
        write!(self.commands, "{command}\0").unwrap();
        loop {
            let mut text = Vec::new();
            self.answers.read_until(0, &mut text).unwrap();
            assert_eq!(text.pop(), Some(0), "the browser has gone");
            let mut message: Value = serde_json::from_slice(&text).unwrap();
            if message["id"] == self.sent {
                assert!(message["error"].is_null(), "{method}: {message}");
                return message["result"].take();
            }
            let url = message["params"]["request"]["url"]
                .as_str()
                .unwrap_or("data:");
            let is_request = !url.starts_with("data:") && !url.ends_with("/report.html");
            let is_error = ["Runtime.exceptionThrown", "Log.entryAdded"]
                .map(Value::from)
                .contains(&message["method"]);
            if is_request || is_error {
                self.complaints.push(message);
            }
        }
    }

    /// The value of a JavaScript expression.
    pub fn evaluate(&mut self, expression: &str) -> Value {
        let parameters = json!({"expression": expression, "returnByValue": true});
        self.call("Runtime.evaluate", parameters)["result"]["value"].take()
    }

    /// Opens the report in the folder `out` in a window of this width, and waits for its viewer.
    pub fn open(&mut self, scratch: &Scratch, out: &str, width: u32) {
        let window =
            json!({"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": false});
        self.call("Emulation.setDeviceMetricsOverride", window);
        let url = format!("file://{}/report.html", scratch.path(out).display());
        self.call("Page.navigate", json!({"url": url}));
        wait_for("the viewer", || {
            self.evaluate("!document.getElementById('live').hidden") == true
        });
    }

    pub fn text(&mut self, selector: &str) -> String {
        let text = self.evaluate(&format!("document.querySelector('{selector}').textContent"));
        text.as_str().unwrap().into()
    }

    /// The point of the window at these shares of an element's width and height.
    pub fn point(&mut self, selector: &str, [across, down]: [f64; 2]) -> [f64; 2] {
        let point = self.evaluate(&format!(
            "(box => [box.x + {across} * box.width, box.y + {down} * box.height])\
             (document.querySelector('{selector}').getBoundingClientRect())"
        ));
        serde_json::from_value(point).unwrap()
    }

    fn mouse(&mut self, kind: &str, [x, y]: [f64; 2], mut event: Value) {
        event["type"] = kind.into();
        event["x"] = x.into();
        event["y"] = y.into();
        self.call("Input.dispatchMouseEvent", event);
    }

    pub fn hover(&mut self, point: [f64; 2]) {
        self.mouse("mouseMoved", point, json!({}));
    }

    /// From a point to itself, that is a click.
    pub fn drag(&mut self, from: [f64; 2], to: [f64; 2]) {
        let held = json!({"button": "left", "clickCount": 1});
        self.mouse("mousePressed", from, held.clone());
        self.mouse("mouseMoved", to, held.clone());
        self.mouse("mouseReleased", to, held);
    }

    /// Clicks at this share of an element's width.
    pub fn click(&mut self, selector: &str, across: f64) {
        let point = self.point(selector, [across, 0.5]);
        self.drag(point, point);
    }

    pub fn scroll(&mut self, point: [f64; 2], distance: f64) {
        self.mouse(
            "mouseWheel",
            point,
            json!({"deltaX": 0, "deltaY": distance}),
        );
    }
}
