//! Drawing inline SVG.

use std::fmt::Write;

use unicode_width::UnicodeWidthStr;

pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// A figure. Text enters only through methods that escape it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Svg(String);

/// Where a label's point is.
#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

impl Svg {
    pub fn markup(&self) -> &str {
        &self.0
    }

    /// `shape` is an element's name and attributes, and holds no user's text. `tip` shows on hover.
    pub fn draw(&mut self, shape: std::fmt::Arguments, tip: &str) {
        let shape = shape.to_string();
        _ = match shape.split(' ').next().filter(|_| !tip.is_empty()) {
            Some(element) => writeln!(self.0, "<{shape}><title>{}</title></{element}>", escape(tip)),
            None => writeln!(self.0, "<{shape}/>"),
        };
    }

    pub fn rectangle(&mut self, class: &str, [x, y, width, height]: [f64; 4], tip: &str) {
        let place = format!("x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\"");
        self.draw(format_args!("rect class=\"{class}\" {place}"), tip);
    }

    pub fn line(&mut self, class: &str, points: impl IntoIterator<Item = (f64, f64)>) {
        let points = String::from_iter(points.into_iter().map(|(x, y)| format!("{x:.1},{y:.1} ")));
        self.draw(format_args!("polyline class=\"{class}\" points=\"{points}\""), "");
    }

    pub fn label(&mut self, class: &str, (x, y): (f64, f64), anchor: Anchor, text: &str) {
        let anchor = ["start", "middle", "end"][anchor as usize];
        _ = writeln!(
            self.0,
            "<text class=\"{class}\" x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>",
            escape(text)
        );
    }

    pub fn finish(self, (width, height): (f64, f64), caption: &str) -> Self {
        let (caption, body) = (escape(caption), self.0);
        Self(format!(
            "<div class=\"wide\"><svg role=\"img\" aria-label=\"{caption}\" width=\"{width:.0}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {width:.0} {height:.0}\">\n{body}</svg></div><figcaption>{caption}</figcaption>"
        ))
    }
}

/// At most `most` columns wide; the hover text has the rest.
pub fn shortened(name: &str, most: usize) -> String {
    let ends = name.char_indices().map(|(at, _)| at).take_while(|&at| name[..at].width() < most);
    if name.width() <= most { name.to_owned() } else { format!("{}…", &name[..ends.last().unwrap_or(0)]) }
}
