//! Reads seL4's XML descriptions of system calls and object methods.

use anyhow::{Context, Result, bail};
use roxmltree::{Document, Node, ParsingOptions};

use super::expression::is_word;
use super::header::Symbols;

/// The system calls, which are numbered from -1 downwards.
pub fn system_calls(xml: &str, is_mcs: bool) -> Result<Vec<String>> {
    let document = parse(xml)?;
    let lists: &[&str] = if is_mcs {
        &["api-mcs"]
    } else {
        &["api", "api-master"]
    };
    let api = (document.descendants())
        .find(|node| lists.contains(&node.tag_name().name()))
        .context("it lists no system calls")?;
    (api.descendants())
        .filter(|node| node.has_tag_name("syscall"))
        .map(|node| identifier(node, "name"))
        .collect()
}

/// The methods that exist under the kernel's settings, in the order of their labels.
pub fn methods(xml: &str, settings: &Symbols) -> Result<Vec<String>> {
    let document = parse(xml)?;
    let mut names = Vec::new();
    for method in (document.descendants()).filter(|node| node.has_tag_name("method")) {
        // 5.0 gives a C expression, later kernels a tree of elements.
        let tree = method
            .children()
            .find(|node| node.has_tag_name("condition"));
        let exists = match (method.attribute("condition"), tree) {
            (Some(expression), _) => settings.holds(expression)?,
            (None, Some(tree)) => holds(tree, settings)?,
            (None, None) => true,
        };
        if exists {
            names.push(identifier(method, "id")?);
        }
    }
    Ok(names)
}

fn holds(node: Node, settings: &Symbols) -> Result<bool> {
    let operands = (node.children().filter(Node::is_element))
        .map(|child| holds(child, settings))
        .collect::<Result<Vec<_>>>()?;
    Ok(match node.tag_name().name() {
        "config" => settings.is_defined(&identifier(node, "var")?),
        "condition" | "and" => !operands.contains(&false),
        "or" => operands.contains(&true),
        "not" => !operands.contains(&true),
        other => bail!("a condition has the unknown element <{other}>"),
    })
}

fn identifier(node: Node, attribute: &str) -> Result<String> {
    let name = node.attribute(attribute);
    name.filter(|name| !name.is_empty() && name.chars().all(is_word))
        .map(String::from)
        .with_context(|| format!("a <{}> has no valid {attribute}", node.tag_name().name()))
}

fn parse(xml: &str) -> Result<Document<'_>> {
    let options = ParsingOptions {
        allow_dtd: true,
        ..ParsingOptions::default()
    };
    Ok(Document::parse_with_options(xml, options)?)
}
