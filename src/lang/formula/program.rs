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
enum Argument {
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
enum Variation {
    One,
    Times,
    Cells,
}

struct Step {
    /// Without one, its first input has the indices of parameters.
    op: Option<Op>,
    inputs: [Argument; 3],
    variation: Variation,
    /// Whether the operation is computed value by value, so that `log(n) >= log(3)` is true at 3.
    is_scalar: bool,
}

#[derive(Default)]
pub struct Program {
    steps: Vec<Step>,
    outputs: Vec<(Target, Argument)>,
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
                (Some(&feature), _) => Argument::Feature(feature),
                (_, Node::Number(bits)) => Argument::Number(f64::from_bits(bits)),
                (_, Node::Parameter(index)) => Argument::Parameter(index),
                (_, Node::Input(Input::Reading { reading, .. })) => Argument::State(reading),
                (_, Node::Input(Input::Column(index))) => Argument::Column(index),
                (_, Node::Input(Input::Gather { column: index, .. })) => {
                    let inputs = [Argument::Column(index); 3];
                    program.steps.push(Step { op: None, inputs, variation: Variation::Times, is_scalar: true });
                    Argument::Step(program.steps.len() - 1)
                }
                (_, Node::Call(op, arguments)) => {
                    let variation = if vertex.uses_state() {
                        Variation::Cells
                    } else if vertex.uses_data {
                        Variation::Times
                    } else {
                        Variation::One
                    };
                    let is_scalar = matches!(variation, Variation::One) || !(vertex.is_continuous || op.is_exact());
                    program.steps.push(Step {
                        op: Some(op),
                        inputs: arguments.map(|argument| inputs[&argument]),
                        variation,
                        is_scalar,
                    });
                    Argument::Step(program.steps.len() - 1)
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
    fn operand<'a>(&self, input: Argument, inputs: &Inputs<'a>, results: &'a [Vec<f64>]) -> Operand<'a> {
        let by_time = |values: &'a [f64]| if let [only] = values { Operand::One(*only) } else { Operand::Rows(values) };
        match input {
            Argument::Number(value) => Operand::One(value),
            Argument::Parameter(index) => Operand::One(inputs.theta[index]),
            Argument::Column(index) => by_time(&inputs.columns[index][inputs.times.clone()]),
            Argument::State(index) => {
                inputs.states.map_or(Operand::One(f64::NAN), |states| Operand::Cells(states.read(index)))
            }
            Argument::Feature(index) => {
                inputs.states.map_or(Operand::One(f64::NAN), |states| Operand::Cells(states.feature(index)))
            }
            Argument::Step(index) => match self.steps[index].variation {
                Variation::One => Operand::One(results[index][0]),
                Variation::Times => by_time(&results[index][..inputs.times.len()]),
                Variation::Cells => Operand::Cells(&results[index][..inputs.times.len() * inputs.width]),
            },
        }
    }

    /// An input that is one value. It is several times quicker to read as a number than as an operand.
    #[inline]
    fn number(&self, input: Argument, inputs: &Inputs, results: &[Vec<f64>]) -> f64 {
        match input {
            Argument::Number(value) => value,
            Argument::Parameter(index) => inputs.theta[index],
            Argument::Step(index) => results[index][0],
            _ => self.operand(input, inputs, results).at(0, 1),
        }
    }

    /// Computes the outputs, and hands each to `take`.
    pub fn run(&self, inputs: &Inputs, mut take: impl FnMut(Target, Operand)) {
        if self.outputs.is_empty() {
            return;
        }
        RESULTS.with_borrow_mut(|results| {
            results.resize(results.len().max(self.steps.len()), Vec::new());
            for (index, step) in self.steps.iter().enumerate() {
                let (done, rest) = results.split_at_mut(index);
                let (length, width) = match step.variation {
                    Variation::One => (1, 1),
                    Variation::Times => (inputs.times.len(), 1),
                    Variation::Cells => (inputs.times.len() * inputs.width, inputs.width),
                };
                if rest[0].len() < length {
                    rest[0].resize(length, 0.0);
                }
                let out = &mut rest[0][..length];
                if let (Some(op), Variation::One) = (step.op, step.variation) {
                    let number = |place: usize| self.number(step.inputs[place], inputs, done);
                    out[0] = op.scalar()([number(0), number(1), number(2)]);
                    continue;
                }
                let operands = step.inputs.map(|input| self.operand(input, inputs, done));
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
