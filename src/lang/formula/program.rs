//! The array operations that give a set of distributions their arguments.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::Range;

use ehmm_expr::graph::{Graph, Id, Input, Node, Reading};
use ehmm_expr::op::Op;
use ehmm_math::simd::lanes::Operand;
use ehmm_model::{Laws, States};

/// A distribution's index and that of one of its arguments.
pub type Target = (usize, usize);

/// The nodes that have been computed already, each with its index among a block's features.
pub type Known = HashMap<Id, usize>;

#[derive(Clone, Copy)]
enum Source {
    Number(f64),
    Parameter(usize),
    Column(usize),
    State(Reading),
    Feature(usize),
    Step(usize),
}

/// What a step's result varies with. A part that depends only on θ is computed once, and one with no state in it
/// once for each time.
#[derive(Clone, Copy)]
enum Shape {
    One,
    Times,
    Cells,
}

struct Step {
    /// Without one, its first input has the indices of parameters.
    op: Option<Op>,
    inputs: [Source; 3],
    shape: Shape,
    /// Whether the operation is computed value by value, so that `log(n) >= log(3)` is true at 3.
    is_scalar: bool,
}

#[derive(Default)]
pub struct Program {
    steps: Vec<Step>,
    outputs: Vec<(Target, Source)>,
}

pub struct Inputs<'a> {
    pub theta: &'a [f64],
    pub columns: &'a [Vec<f64>],
    /// The steps at which the columns are read.
    pub times: Range<usize>,
    pub width: usize,
    pub states: Option<&'a States<'a>>,
}

impl<'a> Inputs<'a> {
    /// The inputs of a program that reads nothing but θ.
    pub fn of_theta(theta: &'a [f64]) -> Self {
        Inputs { theta, columns: &[], times: 0..1, width: 1, states: None }
    }
}

thread_local!(static RESULTS: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) });

impl Program {
    pub fn new(graph: &Graph, roots: &[(Target, Id)], features: &Known) -> Self {
        let mut program = Program::default();
        let mut inputs = HashMap::new();
        for id in graph.needed_down_to(roots.iter().map(|root| root.1), |id| features.contains_key(&id)) {
            let vertex = graph[id];
            let input = match (features.get(&id), vertex.node) {
                (Some(&feature), _) => Source::Feature(feature),
                (_, Node::Number(bits)) => Source::Number(f64::from_bits(bits)),
                (_, Node::Parameter(index)) => Source::Parameter(index),
                (_, Node::Input(Input::Reading { reading, .. })) => Source::State(reading),
                (_, Node::Input(Input::Column(index))) => Source::Column(index),
                (_, Node::Input(Input::Gather { column: index, .. })) => {
                    let inputs = [Source::Column(index); 3];
                    program.steps.push(Step { op: None, inputs, shape: Shape::Times, is_scalar: true });
                    Source::Step(program.steps.len() - 1)
                }
                (_, Node::Call(op, arguments)) => {
                    let shape = if vertex.uses_state() {
                        Shape::Cells
                    } else if vertex.uses_data {
                        Shape::Times
                    } else {
                        Shape::One
                    };
                    let is_scalar = matches!(shape, Shape::One) || !(vertex.is_continuous || op.is_exact());
                    program.steps.push(Step {
                        op: Some(op),
                        inputs: arguments.map(|argument| inputs[&argument]),
                        shape,
                        is_scalar,
                    });
                    Source::Step(program.steps.len() - 1)
                }
                (_, Node::Input(Input::State(_) | Input::Mixing(_) | Input::Seed(_)) | Node::Total(_)) => {
                    unreachable!("only derived terms have such nodes")
                }
            };
            inputs.insert(id, input);
        }
        program.outputs = roots.iter().map(|&(target, root)| (target, inputs[&root])).collect();
        program
    }

    #[inline]
    fn operand<'a>(&self, input: Source, inputs: &Inputs<'a>, results: &'a [Vec<f64>]) -> Operand<'a> {
        let by_time = |values: &'a [f64]| if let [only] = values { Operand::One(*only) } else { Operand::Rows(values) };
        match input {
            Source::Number(value) => Operand::One(value),
            Source::Parameter(index) => Operand::One(inputs.theta[index]),
            Source::Column(index) => by_time(&inputs.columns[index][inputs.times.clone()]),
            Source::State(index) => {
                inputs.states.map_or(Operand::One(f64::NAN), |states| Operand::Cells(states.read(index)))
            }
            Source::Feature(index) => {
                inputs.states.map_or(Operand::One(f64::NAN), |states| Operand::Cells(states.feature(index)))
            }
            Source::Step(index) => match self.steps[index].shape {
                Shape::One => Operand::One(results[index][0]),
                Shape::Times => by_time(&results[index][..inputs.times.len()]),
                Shape::Cells => Operand::Cells(&results[index][..inputs.times.len() * inputs.width]),
            },
        }
    }

    /// Computes the outputs, and hands each to `take`.
    pub fn run(&self, inputs: &Inputs, mut take: impl FnMut(Target, Operand)) {
        RESULTS.with_borrow_mut(|results| {
            results.resize(results.len().max(self.steps.len()), Vec::new());
            for (index, step) in self.steps.iter().enumerate() {
                let (done, rest) = results.split_at_mut(index);
                let operands = step.inputs.map(|input| self.operand(input, inputs, done));
                let (length, width) = match step.shape {
                    Shape::One => (1, 1),
                    Shape::Times => (inputs.times.len(), 1),
                    Shape::Cells => (inputs.times.len() * inputs.width, inputs.width),
                };
                if rest[0].len() < length {
                    rest[0].resize(length, 0.0);
                }
                let out = &mut rest[0][..length];
                match step.op {
                    Some(op) if step.is_scalar => {
                        let value = |cell: usize| op.scalar()(operands.map(|operand| operand.at(cell, width)));
                        out.iter_mut().enumerate().for_each(|(cell, out)| *out = value(cell));
                    }
                    Some(op) => op.fill(out, width, operands),
                    None => out
                        .iter_mut()
                        .zip(operands[0].stored())
                        .for_each(|(out, &index)| *out = inputs.theta[index as u32 as usize]),
                }
            }
            self.outputs.iter().for_each(|&(target, input)| take(target, self.operand(input, inputs, results)));
        });
    }

    pub fn fill(&self, inputs: &Inputs, laws: &mut Laws) {
        self.run(inputs, |(law, argument), values| match values {
            Operand::One(value) => laws.set(law, argument, value),
            Operand::Rows(values) => laws.each_time(law, argument).copy_from_slice(values),
            _ => laws.each(law, argument).copy_from_slice(values.stored()),
        });
    }
}
