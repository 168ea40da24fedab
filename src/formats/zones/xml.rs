//! XML, as KML and AIXM need it. Names match in any letter case and any namespace.

use std::borrow::Cow;

use roxmltree::{Document, Node, ParsingOptions};

use crate::formats::Fault;

const MAX_DEPTH: usize = 100;
/// Each undeclared prefix costs another pass over the file.
const MAX_UNDECLARED: usize = 4;

pub(super) struct Xml<'a> {
    document: Document<'a>,
    /// Before the first tag, where the parser allows none.
    blank_lines: usize,
}

impl<'a> Xml<'a> {
    pub fn root(&'a self) -> Node<'a, 'a> {
        self.document.root_element()
    }

    pub fn line_of(&self, node: Node) -> usize {
        self.blank_lines + self.document.text_pos_at(node.range().start).row as usize
    }
}

/// Parses `text`, and hands it to `read`.
pub(super) fn parse<T>(text: &str, read: impl for<'a> FnOnce(&'a Xml<'a>) -> Result<T, Fault>) -> Result<T, Fault> {
    check_depth(text)?;
    let blank_lines = text[..text.len() - text.trim_start().len()].matches('\n').count();
    let mut text = Cow::Borrowed(text.trim_start());
    let mut mended = 0;
    loop {
        let limits = ParsingOptions { nodes_limit: 4_000_000, ..ParsingOptions::default() };
        let prefix = match Document::parse_with_options(&text, limits) {
            Ok(document) => return read(&Xml { document, blank_lines }),
            // GIS programs often use a prefix such as `xsi` that they never declare.
            Err(roxmltree::Error::UnknownNamespace(prefix, _)) if mended < MAX_UNDECLARED => prefix,
            Err(error) => {
                let line = blank_lines + error.pos().row as usize;
                return Err(Fault::at(line, format!("bad or half-written XML: {error}")));
            }
        };
        (text, mended) = (declared(&text, &prefix).into(), mended + 1);
    }
}

/// The text with a namespace prefix declared on its root element.
fn declared(text: &str, prefix: &str) -> String {
    let root = tags(text).next().map_or(0, |(start, _)| start);
    let name = text[root..].find(|letter: char| letter.is_whitespace() || "/>".contains(letter));
    let (before, after) = text.split_at(root + name.unwrap_or(0));
    format!("{before} xmlns:{prefix}='urn:undeclared:{prefix}'{after}")
}

pub(super) fn child<'a>(node: Node<'a, 'a>, name: &str) -> Option<Node<'a, 'a>> {
    node.children().find(|child| is(*child, name))
}

pub(super) fn descendants<'a>(node: Node<'a, 'a>, name: &'static str) -> impl Iterator<Item = Node<'a, 'a>> {
    node.descendants().filter(move |inner| is(*inner, name))
}

pub(super) fn is(node: Node, name: &str) -> bool {
    node.tag_name().name().eq_ignore_ascii_case(name)
}

/// All the text directly in an element, which comments may have split.
pub(super) fn text(node: Node) -> Option<String> {
    let whole: String = node.children().filter(Node::is_text).filter_map(|child| child.text()).collect();
    Some(whole.trim().to_owned()).filter(|text| !text.is_empty())
}

pub(super) fn child_text(node: Node, name: &str) -> Option<String> {
    child(node, name).and_then(text)
}

/// The parser recurses, so depth is bounded before it runs.
fn check_depth(text: &str) -> Result<(), Fault> {
    let mut depth = 0_usize;
    for (_, tag) in tags(text) {
        depth = if tag.starts_with('/') { depth.saturating_sub(1) } else { depth + usize::from(!tag.ends_with('/')) };
        if depth > MAX_DEPTH {
            return Err(format!("is nested over the limit of {MAX_DEPTH} deep").into());
        }
    }
    Ok(())
}

/// What each element's tag holds between its brackets, and the offset of that.
fn tags(whole: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut text = whole;
    std::iter::from_fn(move || {
        loop {
            let (_, rest) = text.split_once('<')?;
            let skipped = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")]
                .into_iter()
                .find(|(opening, _)| rest.starts_with(opening));
            if let Some((opening, closing)) = skipped {
                text = rest[opening.len()..].split_once(closing)?.1;
                continue;
            }
            let mut quote = None;
            let end = rest.find(|character| {
                quote = match quote {
                    None => ['"', '\''].contains(&character).then_some(character),
                    Some(open) => (open != character).then_some(open),
                };
                quote.is_none() && character == '>'
            });
            let tag;
            (tag, text) = rest.split_at(end.unwrap_or(rest.len()));
            return Some((whole.len() - rest.len(), tag));
        }
    })
}
