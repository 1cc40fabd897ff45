//! C macros: their definition and expansion.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use super::lexer::{Kind, Token, spell, tokenize};
use crate::limits;
use crate::report::{Fatal, Report, Span};

struct Macro {
    /// `None` for a macro that takes no brackets.
    parameters: Option<Vec<Rc<str>>>,
    /// The last parameter takes all further arguments.
    variadic: bool,
    body: Vec<Token>,
}

/// What is left to scan, last first.
enum Pending {
    Token(Token),
    EndOf(Rc<str>),
}

#[derive(Default)]
pub struct Macros {
    defined: HashMap<Rc<str>, Rc<Macro>>,
    expanding: HashSet<Rc<str>>,
    counter: u64,
    work: usize,
}

impl Macros {
    pub fn is_defined(&self, name: &str) -> bool {
        self.defined.contains_key(name) || matches!(name, "__COUNTER__" | "__LINE__" | "__FILE__")
    }

    pub fn undefine(&mut self, name: &str) {
        self.defined.remove(name);
    }

    /// Takes what follows `#define NAME`.
    pub fn define(&mut self, name: &Token, rest: &[Token], report: &mut Report) {
        let mut definition = Macro {
            parameters: None,
            variadic: false,
            body: rest.to_vec(),
        };
        if rest
            .first()
            .is_some_and(|open| open.is("(") && !open.follows_space)
        {
            let close = rest.iter().position(|token| token.is(")"));
            let Some(parsed) =
                close.and_then(|close| function_macro(&rest[1..close], &rest[close + 1..]))
            else {
                let message = format!(
                    "the parameters of macro `{}` must be names, between commas and closed by `)`",
                    name.text
                );
                return report.error(name.span, message);
            };
            definition = parsed;
        }
        let ends = [definition.body.first(), definition.body.last()];
        if let Some(paste) = ends.into_iter().flatten().find(|token| token.is("##")) {
            return report.error(paste.span, "`##` needs a token on each side");
        }
        let body = spell(&definition.body);
        let earlier = self.defined.insert(name.text.clone(), Rc::new(definition));
        if earlier.is_some_and(|earlier| spell(&earlier.body) != body) {
            report.warning(
                name.span,
                format!("macro `{}` is defined again, differently", name.text),
            );
        }
    }

    pub fn expand(
        &mut self,
        tokens: Vec<Token>,
        depth: usize,
        report: &mut Report,
    ) -> Result<Vec<Token>, Fatal> {
        let mut output = Vec::with_capacity(tokens.len());
        let mut pending: Vec<_> = tokens.into_iter().rev().map(Pending::Token).collect();
        while let Some(mut token) = self.next(&mut pending) {
            if token.kind != Kind::Name || token.inert {
                output.push(token);
                continue;
            }
            let Some(definition) = self.defined.get(&token.text).cloned() else {
                output.push(self.predefined(&token, report).unwrap_or(token));
                continue;
            };
            token.inert = self.expanding.contains(&token.text);
            if token.inert || (definition.parameters.is_some() && !opens_bracket(&pending)) {
                output.push(token);
                continue;
            }
            if depth > limits::NESTING {
                let message = format!(
                    "macro arguments nest deeper than {}, the limit",
                    limits::NESTING
                );
                return fail(token.span, message, report);
            }
            let arguments = self.arguments(&token, &definition, &mut pending, report)?;
            let replacement = self.substitute(&token, &definition, &arguments, depth, report)?;
            self.expanding.insert(token.text.clone());
            pending.push(Pending::EndOf(token.text));
            pending.extend(replacement.into_iter().rev().map(Pending::Token));
        }
        Ok(output)
    }

    fn next(&mut self, pending: &mut Vec<Pending>) -> Option<Token> {
        loop {
            match pending.pop()? {
                Pending::Token(token) => return Some(token),
                Pending::EndOf(name) => self.expanding.remove(&name),
            };
        }
    }

    fn predefined(&mut self, token: &Token, report: &Report) -> Option<Token> {
        Some(match &*token.text {
            "__COUNTER__" => {
                self.counter += 1;
                token.replaced(Kind::Number, &(self.counter - 1).to_string())
            }
            "__LINE__" => token.replaced(Kind::Number, &token.span.line.to_string()),
            "__FILE__" => token.replaced(Kind::String, &quote(&report.locate(token.span).file)),
            _ => return None,
        })
    }

    fn arguments(
        &mut self,
        call: &Token,
        definition: &Macro,
        pending: &mut Vec<Pending>,
        report: &mut Report,
    ) -> Result<Vec<Vec<Token>>, Fatal> {
        let Some(wanted) = definition.parameters.as_ref().map(Vec::len) else {
            return Ok(Vec::new());
        };
        self.next(pending);
        let (mut arguments, mut current, mut brackets) = (Vec::new(), Vec::new(), 0);
        loop {
            let Some(token) = self.next(pending) else {
                let message = format!("the arguments of macro `{}` have no closing `)`", call.text);
                return fail(call.span, message, report);
            };
            let takes_the_rest = definition.variadic && arguments.len() + 1 == wanted;
            match &*token.text {
                ")" if brackets == 0 => break,
                "," if brackets == 0 && !takes_the_rest => {
                    arguments.push(std::mem::take(&mut current));
                    continue;
                }
                "(" => brackets += 1,
                ")" => brackets -= 1,
                _ => {}
            }
            current.push(token);
        }
        if wanted > 0 || !current.is_empty() || !arguments.is_empty() {
            arguments.push(current);
        }
        if definition.variadic && arguments.len() + 1 == wanted {
            arguments.push(Vec::new());
        }
        if arguments.len() != wanted {
            let message = format!(
                "macro `{}` takes {wanted} arguments, not {}",
                call.text,
                arguments.len()
            );
            return fail(call.span, message, report);
        }
        Ok(arguments)
    }

    /// The body with its arguments in place. Its own tokens take the place of the call, so that
    /// an error points at the line that the user wrote.
    fn substitute(
        &mut self,
        call: &Token,
        definition: &Macro,
        arguments: &[Vec<Token>],
        depth: usize,
        report: &mut Report,
    ) -> Result<Vec<Token>, Fatal> {
        let parameter = |token: &Token| {
            definition
                .parameters
                .as_ref()?
                .iter()
                .position(|name| *name == token.text)
        };
        let mut expanded = vec![None; arguments.len()];
        let mut output: Vec<Token> = Vec::new();
        let (mut pasting, mut left_is_empty) = (false, false);
        let mut body = definition.body.iter().peekable();
        self.charge(std::slice::from_ref(call), call, report)?;
        while let Some(token) = body.next() {
            if token.is("##") {
                pasting = true;
                continue;
            }
            let quoted = body
                .peek()
                .and_then(|next| parameter(next))
                .filter(|_| token.is("#"));
            let mut piece = if let Some(index) = quoted {
                body.next();
                vec![call.replaced(Kind::String, &quote(&spell(&arguments[index])))]
            } else if let Some(index) = parameter(token) {
                let is_rest = definition.variadic && index + 1 == arguments.len();
                if pasting && is_rest && output.last().is_some_and(|last| last.is(",")) {
                    // GNU's `, ## __VA_ARGS__` drops the comma before an empty list.
                    output.truncate(output.len() - usize::from(arguments[index].is_empty()));
                    pasting = false;
                }
                if pasting || body.peek().is_some_and(|next| next.is("##")) {
                    arguments[index].clone()
                } else {
                    if expanded[index].is_none() {
                        self.charge(&arguments[index], call, report)?;
                        expanded[index] =
                            Some(self.expand(arguments[index].clone(), depth + 1, report)?);
                    }
                    expanded[index].clone().unwrap_or_default()
                }
            } else {
                vec![Token {
                    span: call.span,
                    ..token.clone()
                }]
            };
            let is_empty = piece.is_empty();
            if let Some(first) = piece.first_mut() {
                first.follows_space = if output.is_empty() {
                    call.follows_space
                } else {
                    token.follows_space
                };
                if let Some(left) = output.pop_if(|_| pasting && !left_is_empty) {
                    let joined = paste(&left, first);
                    piece.splice(..1, joined);
                }
            }
            left_is_empty = is_empty && (left_is_empty || !pasting);
            pasting = false;
            self.charge(&piece, call, report)?;
            output.extend(piece);
        }
        Ok(output)
    }

    fn charge(&mut self, tokens: &[Token], call: &Token, report: &mut Report) -> Result<(), Fatal> {
        // Long tokens count for more, since `##` and `#` can double one at each step.
        self.work += tokens
            .iter()
            .map(|token| 1 + token.text.len() / 32)
            .sum::<usize>()
            .max(1);
        if self.work > limits::EXPANDED_TOKENS {
            let message = format!(
                "macros expand to more than {} tokens, the limit",
                limits::EXPANDED_TOKENS
            );
            return fail(call.span, message, report);
        }
        Ok(())
    }

    /// Forgets every definition, but not the work done.
    pub fn reset(&mut self) {
        *self = Self {
            work: self.work,
            ..Self::default()
        };
    }
}

fn fail<T>(span: Span, message: String, report: &mut Report) -> Result<T, Fatal> {
    report.error(span, message);
    Err(Fatal)
}

fn function_macro(parameters: &[Token], body: &[Token]) -> Option<Macro> {
    let (mut names, mut variadic) = (Vec::new(), false);
    for parameter in parameters
        .split(|token| token.is(","))
        .filter(|_| !parameters.is_empty())
    {
        names.push(match parameter {
            _ if variadic => return None,
            [dots] if dots.is("...") => "__VA_ARGS__".into(),
            [name] if name.kind == Kind::Name => name.text.clone(),
            [name, dots] if name.kind == Kind::Name && dots.is("...") => name.text.clone(),
            _ => return None,
        });
        variadic = parameter.last()?.is("...");
    }
    Some(Macro {
        parameters: Some(names),
        variadic,
        body: body.to_vec(),
    })
}

fn opens_bracket(pending: &[Pending]) -> bool {
    let next = pending.iter().rev().find_map(|each| match each {
        Pending::Token(token) => Some(token),
        Pending::EndOf(_) => None,
    });
    next.is_some_and(|token| token.is("("))
}

/// One token where the two make one, and otherwise both, as traditional preprocessors allow.
fn paste(left: &Token, right: &Token) -> Vec<Token> {
    match tokenize(&format!("{}{}", left.text, right.text), left.span.file).as_slice() {
        [joined] => vec![left.replaced(joined.kind, &joined.text)],
        _ => vec![left.clone(), right.clone()],
    }
}

fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}
