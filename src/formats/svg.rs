//! Writing SVG elements. Coordinates are pixels, and text is always escaped.

use super::printable;
use crate::geometry::Point;

#[derive(Default)]
pub(super) struct Svg(String);

impl Svg {
    /// `markup` must hold no text from a user.
    pub fn raw(&mut self, markup: &str) {
        self.0.push_str(markup);
        self.0.push('\n');
    }

    pub fn path(&mut self, chains: impl IntoIterator<Item = Vec<Point>>, closed: bool, class: &str) {
        let mut data = String::new();
        for mut chain in chains {
            // Detail under a third of a pixel only makes the file large.
            let last = chain.last().copied();
            chain.dedup_by(|b, a| (*a - *b).norm() < 0.3);
            chain.extend(last.filter(|_| !closed || chain.len() == 1));
            for (index, point) in chain.iter().enumerate() {
                data += &format!("{}{:.1} {:.1}", if index == 0 { 'M' } else { ' ' }, point.x, point.y);
            }
            data += if closed { "Z" } else { "" };
        }
        self.raw(&format!(r#"<path class="{class}" d="{data}"/>"#));
    }

    pub fn line(&mut self, from: Point, to: Point, class: &str) {
        self.path([vec![from, to]], false, class);
    }

    pub fn circle(&mut self, centre: Point, radius: f64, class: &str) {
        self.raw(&format!(r#"<circle class="{class}" cx="{:.1}" cy="{:.1}" r="{radius:.1}"/>"#, centre.x, centre.y));
    }

    pub fn text(&mut self, at: Point, text: &str, class: &str) {
        let text = printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        self.raw(&format!(r#"<text class="{class}" x="{:.1}" y="{:.1}">{text}</text>"#, at.x, at.y));
    }

    /// Text over other drawing, on a white halo. The halo is an element of its own, because a renderer that ignores
    /// `paint-order` would paint a stroke over the letters.
    pub fn label(&mut self, at: Point, text: &str, class: &str) {
        self.text(at, text, &format!("{class} halo"));
        self.text(at, text, class);
    }

    pub fn finish(self, size: Point, style: &str) -> String {
        let (width, height, body) = (size.x.ceil(), size.y.ceil(), self.0);
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\">\n\
             <style>\n{style}</style>\n<rect width=\"{width}\" height=\"{height}\" fill=\"#fff\"/>\n{body}</svg>\n"
        )
    }
}
