//! The grammar of a formula.
//!
//! From the loosest to the tightest: one comparison; `+` and `-`; `*` and `/`; unary minus; `^`, which groups to the
//! right.

use std::fmt;

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use ehmm_base::yaml::{self, Located, Place};
use ehmm_dist::families;
use serde::{Deserialize, Deserializer};

pub const MOST_CHARACTERS: usize = 4000;
/// The limit on the depth of a formula's tree, in which each term of a long sum is one level.
pub const MOST_DEPTH: usize = 100;

const COMPARISONS: [&str; 6] = ["<=", ">=", "==", "!=", "<", ">"];

#[derive(Clone, Debug)]
pub enum Kind {
    Number(f64),
    Name(String),
    /// A function, a distribution, or an operator named by its symbol. Unary minus has one argument.
    Call(String, Vec<Expression>),
}

#[derive(Clone, Debug)]
pub struct Expression {
    pub kind: Kind,
    /// The offset in bytes at which the expression's name, number or operator starts.
    pub at: usize,
    depth: usize,
}

impl Expression {
    /// Calls `visit` on this and on every part of it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expression)) {
        visit(self);
        if let Kind::Call(_, arguments) = &self.kind {
            arguments.iter().for_each(|argument| argument.walk(visit));
        }
    }

    /// How tightly the outermost operator binds.
    fn tightness(&self) -> u8 {
        match &self.kind {
            Kind::Call(name, arguments) => match (name.as_str(), arguments.len()) {
                (name, _) if COMPARISONS.contains(&name) => 0,
                ("+" | "-", 2) => 1,
                ("*" | "/", _) => 2,
                ("-", _) => 3,
                ("^", _) => 4,
                _ => 5,
            },
            _ => 5,
        }
    }
}

/// Each formula is written in one way, whatever its spacing and spare brackets.
impl fmt::Display for Expression {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let part = |part: &Expression, least: u8| {
            if part.tightness() < least { format!("({part})") } else { part.to_string() }
        };
        match &self.kind {
            Kind::Number(number) => write!(out, "{}", text::exact(*number)),
            Kind::Name(name) => write!(out, "{name}"),
            Kind::Call(name, arguments) => match (self.tightness(), &arguments[..]) {
                (3, [only]) => write!(out, "-{}", part(only, 3)),
                (4, [base, power]) => write!(out, "{}^{}", part(base, 5), part(power, 3)),
                (own @ 0..3, [left, right]) => {
                    write!(out, "{} {name} {}", part(left, own.max(1)), part(right, own + 1))
                }
                _ => write!(
                    out,
                    "{name}({})",
                    arguments.iter().map(Expression::to_string).collect::<Vec<_>>().join(", ")
                ),
            },
        }
    }
}

/// A formula as the file has it.
pub struct Written(String);

impl<'de> Deserialize<'de> for Written {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        yaml::scalar(deserializer, "a formula", |text| Some(Written(text::plain_minus(&text::printable(text)))))
    }
}

/// A parsed formula and its place in a file.
#[derive(Clone, Debug)]
pub struct Formula {
    pub root: Expression,
    text: String,
    place: Place,
}

impl Formula {
    pub fn parse(Located { value: Written(text), place }: &Located<Written>) -> Result<Formula> {
        if text.chars().count() > MOST_CHARACTERS {
            return Err(place.error(format!(
                "the formula is over the limit of {MOST_CHARACTERS} characters; move parts of it into `definitions`"
            )));
        }
        let mut parser = Parser { text, at: 0, nesting: 0 };
        let root = parser.comparison().and_then(|root| match parser.rest().chars().next() {
            None => Ok(root),
            Some(')') => Err((parser.at, "this bracket closes nothing".into())),
            Some('=') => Err((parser.at, "write `==` to compare".into())),
            Some(_) => Err((parser.at, "expected an operator here, such as `*`".into())),
        });
        match root {
            Ok(root) => Ok(Formula { root, text: text.clone(), place: place.clone() }),
            Err((at, message)) => Err(point(place, text, at, &message)),
        }
    }

    pub fn place(&self) -> &Place {
        &self.place
    }

    /// An error with a caret under the byte `at`.
    pub fn error(&self, at: usize, message: impl AsRef<str>) -> Error {
        point(&self.place, &self.text, at, message.as_ref())
    }
}

fn point(place: &Place, text: &str, at: usize, message: &str) -> Error {
    const CONTEXT: usize = 60;
    let column = text[..at].chars().count();
    let skipped = column.saturating_sub(CONTEXT);
    let shown: String = text.chars().skip(skipped).take(2 * CONTEXT).collect();
    place.error(format!("{message}\n    {shown}\n    {}^", " ".repeat(column - skipped)))
}

/// Dropping the name would be wrong if it is not the one that belongs there, so the advice shows those that do.
fn named_argument(function: &str, given: &str) -> String {
    let Ok(family) = families::named(function) else {
        return "arguments go by position, with no names; to compare, write `==`".into();
    };
    let has = |name: &str| family.arguments.iter().any(|argument| argument.0 == name);
    let conversion = match given {
        _ if has(given) => String::new(),
        "scale" if has("rate") => ", where the rate is 1 / scale".into(),
        "rate" if has("scale") && has("shape") => ", where the scale is the rate of the gamma that is inverted".into(),
        _ => format!(", which has no {}, so convert it if it is none of these", text::quote(given)),
    };
    format!("arguments go by position, with no names: `{}`{conversion}", family.signature())
}

type Parsed = std::result::Result<Expression, (usize, String)>;

struct Parser<'a> {
    text: &'a str,
    at: usize,
    nesting: usize,
}

impl<'a> Parser<'a> {
    fn rest(&mut self) -> &'a str {
        self.at = self.text.len() - self.text[self.at..].trim_start().len();
        &self.text[self.at..]
    }

    /// Takes the first of `symbols` that comes next, and returns it with its place.
    fn take(&mut self, symbols: &[&'static str]) -> Option<(&'static str, usize)> {
        let rest = self.rest();
        let symbol = symbols.iter().find(|symbol| rest.starts_with(**symbol))?;
        self.at += symbol.len();
        Some((symbol, self.at - symbol.len()))
    }

    fn call(name: &str, at: usize, arguments: Vec<Expression>) -> Parsed {
        let depth = 1 + arguments.iter().map(|argument| argument.depth).max().unwrap_or(0);
        if depth > MOST_DEPTH {
            Err(Parser::too_deep(at))
        } else {
            Ok(Expression { kind: Kind::Call(name.into(), arguments), at, depth })
        }
    }

    fn too_deep(at: usize) -> (usize, String) {
        (at, format!("the formula is more than {MOST_DEPTH} operations deep; move parts of it into `definitions`"))
    }

    fn comparison(&mut self) -> Parsed {
        let left = self.sum()?;
        let Some((symbol, at)) = self.take(&COMPARISONS) else { return Ok(left) };
        let right = self.sum()?;
        match self.take(&COMPARISONS) {
            Some((_, at)) => Err((at, "comparisons do not chain; write `(a < b) * (b < c)`".into())),
            None => Parser::call(symbol, at, vec![left, right]),
        }
    }

    fn chain(&mut self, symbols: &[&'static str], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let mut left = operand(self)?;
        while let Some((symbol, at)) = self.take(symbols) {
            left = Parser::call(symbol, at, vec![left, operand(self)?])?;
        }
        Ok(left)
    }

    fn sum(&mut self) -> Parsed {
        self.chain(&["+", "-"], |parser| parser.chain(&["*", "/"], Parser::signed))
    }

    fn signed(&mut self) -> Parsed {
        self.nesting += 1;
        if self.nesting > 2 * MOST_DEPTH {
            return Err(Parser::too_deep(self.at));
        }
        let parsed = match self.take(&["-", "+"]) {
            Some(("-", at)) => Parser::call("-", at, vec![self.signed()?]),
            Some(_) => self.signed(),
            None => {
                let base = self.atom()?;
                match self.take(&["^", "**"]) {
                    Some((_, at)) => Parser::call("^", at, vec![base, self.signed()?]),
                    None => Ok(base),
                }
            }
        };
        self.nesting -= 1;
        parsed
    }

    fn close(&mut self, opened: usize) -> std::result::Result<(), (usize, String)> {
        match (self.take(&[")"]), self.rest()) {
            (Some(_), _) => Ok(()),
            (None, "") => Err((opened, "this bracket is never closed".into())),
            (None, rest) if rest.starts_with('=') => Err((self.at, "write `==` to compare".into())),
            (None, _) => Err((self.at, "expected an operator, a comma or `)` here".into())),
        }
    }

    fn atom(&mut self) -> Parsed {
        if let Some((_, opened)) = self.take(&["("]) {
            let inner = self.comparison()?;
            return self.close(opened).map(|()| inner);
        }
        let rest = self.rest();
        let at = self.at;
        let leaf = |kind: Kind| Expression { kind, at, depth: 0 };
        if rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            let digits = |from: usize| {
                from + rest[from..].bytes().take_while(|byte| byte.is_ascii_digit() || b"._".contains(byte)).count()
            };
            let mut end = digits(0);
            if let Some(power) =
                rest[end..].strip_prefix(['e', 'E']).map(|power| power.strip_prefix(['+', '-']).unwrap_or(power))
                && power.starts_with(|c: char| c.is_ascii_digit())
            {
                end = digits(rest.len() - power.len());
            }
            self.at += end;
            let number = rest[..end].replace('_', "").parse().ok().filter(|number: &f64| number.is_finite());
            return number
                .map(|number| leaf(Kind::Number(number)))
                .ok_or((at, format!("{} is not a finite number", text::quote(&rest[..end]))));
        }
        let name = &rest[..rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len())];
        if name.is_empty() {
            return Err((
                at,
                format!(
                    "expected a number, a name or `(` here{}",
                    if rest.is_empty() { ", but the formula ends" } else { "" }
                ),
            ));
        }
        self.at += name.len();
        let Some((_, opened)) = self.take(&["("]) else { return Ok(leaf(Kind::Name(name.into()))) };
        let mut arguments = Vec::new();
        while !self.rest().starts_with(')') && (arguments.is_empty() || self.take(&[","]).is_some()) {
            let argument = self.comparison()?;
            if let (true, Kind::Name(given)) = (self.rest().starts_with('='), &argument.kind) {
                return Err((self.at, named_argument(name, given)));
            }
            arguments.push(argument);
        }
        self.close(opened)?;
        Parser::call(name, at, arguments)
    }
}
