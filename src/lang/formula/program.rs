//! The array operations that give a set of distributions their arguments.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::Range;

use ehmm_expr::op::Op;
use ehmm_math::simd::lanes::Operand;
use ehmm_model::block::Reading;
use ehmm_model::{Laws, States};

use super::graph::{Id, Operation, Vertex, needed};

/// A distribution's index and that of one of its arguments.
pub type Target = (usize, usize);

/// The nodes that have been computed already, each with its index among a block's features.
pub type Known = HashMap<Id, usize>;

#[derive(Clone, Copy)]
enum Input {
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
enum Extent {
    One,
    Times,
    Cells,
}

struct Step {
    /// Without one, its first input has the indices of parameters.
    op: Option<Op>,
    inputs: [Input; 3],
    extent: Extent,
    /// Whether the operation is computed value by value, so that `log(n) >= log(3)` is true at 3.
    is_scalar: bool,
}

#[derive(Default)]
pub struct Program {
    steps: Vec<Step>,
    outputs: Vec<(Target, Input)>,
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
    pub fn new(vertices: &[Vertex], roots: &[(Target, Id)], features: &Known) -> Self {
        let mut program = Program::default();
        let mut inputs = HashMap::new();
        for id in needed(vertices, roots.iter().map(|root| root.1), |id| features.contains_key(&id)) {
            let vertex = vertices[id];
            let input = match (features.get(&id), vertex.operation) {
                (Some(&feature), _) => Input::Feature(feature),
                (_, Operation::Number(bits)) => Input::Number(f64::from_bits(bits)),
                (_, Operation::Parameter(index)) => Input::Parameter(index),
                (_, Operation::State(index)) => Input::State(index),
                (_, Operation::Column(index)) => Input::Column(index),
                (_, Operation::Gather(index)) => {
                    let inputs = [Input::Column(index); 3];
                    program.steps.push(Step { op: None, inputs, extent: Extent::Times, is_scalar: true });
                    Input::Step(program.steps.len() - 1)
                }
                (_, Operation::Call(op, arguments)) => {
                    let extent = if vertex.uses_state {
                        Extent::Cells
                    } else if vertex.uses_time {
                        Extent::Times
                    } else {
                        Extent::One
                    };
                    let is_scalar = matches!(extent, Extent::One) || !(vertex.is_continuous || op.is_exact());
                    program.steps.push(Step {
                        op: Some(op),
                        inputs: arguments.map(|argument| inputs[&argument]),
                        extent,
                        is_scalar,
                    });
                    Input::Step(program.steps.len() - 1)
                }
            };
            inputs.insert(id, input);
        }
        program.outputs = roots.iter().map(|&(target, root)| (target, inputs[&root])).collect();
        program
    }

    #[inline]
    fn operand<'a>(&self, input: Input, inputs: &Inputs<'a>, results: &'a [Vec<f64>]) -> Operand<'a> {
        let by_time = |values: &'a [f64]| if let [only] = values { Operand::One(*only) } else { Operand::Rows(values) };
        match input {
            Input::Number(value) => Operand::One(value),
            Input::Parameter(index) => Operand::One(inputs.theta[index]),
            Input::Column(index) => by_time(&inputs.columns[index][inputs.times.clone()]),
            Input::State(index) => {
                inputs.states.map_or(Operand::One(f64::NAN), |states| Operand::Cells(states.read(index)))
            }
            Input::Feature(index) => {
                inputs.states.map_or(Operand::One(f64::NAN), |states| Operand::Cells(states.feature(index)))
            }
            Input::Step(index) => match self.steps[index].extent {
                Extent::One => Operand::One(results[index][0]),
                Extent::Times => by_time(&results[index][..inputs.times.len()]),
                Extent::Cells => Operand::Cells(&results[index][..inputs.times.len() * inputs.width]),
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
                let (length, width) = match step.extent {
                    Extent::One => (1, 1),
                    Extent::Times => (inputs.times.len(), 1),
                    Extent::Cells => (inputs.times.len() * inputs.width, inputs.width),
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
