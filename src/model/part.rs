//! A model as a list of its series, whether it has one or is a [panel].

use std::ops::Range;

use crate::calculus::prior::PriorGradient;
use crate::panel::{self, Panel};
use crate::trellis::{Rung, Trellis};
use crate::{Laws, Model, States, Structure};

impl Panel<dyn Model> {
    /// The model whose trellises are the panel's.
    fn summed(&self) -> Option<&dyn Model> {
        self.single_stack().and_then(|stack| if self.is_cut { stack.cut() } else { Some(stack) })
    }
}

impl Model for Panel<dyn Model> {
    fn structure(&self) -> &Structure {
        &self.whole
    }

    fn initial(&self, _: &[f64], _: &mut Laws) {}

    fn transition(&self, _: &[f64], _: &States, _: &mut Laws) {}

    fn observation(&self, _: &[f64], _: &States, _: &mut Laws) {}

    fn trellis(&self) -> Option<&Trellis> {
        self.summed()?.trellis()
    }

    fn rung(&self, level: usize) -> Option<Rung<'_>> {
        self.summed()?.rung(level)
    }

    fn cut(&self) -> Option<&dyn Model> {
        self.summed()?.cut().map(|_| self.with_cut_stack() as &dyn Model)
    }

    fn prior_gradient(&self, count: usize) -> Option<&PriorGradient> {
        self.members[0].prior_gradient(count)
    }

    fn panel(&self) -> Option<&Panel<dyn Model>> {
        Some(self)
    }
}

/// One series, and where it lies in what a chain holds.
pub struct Part<'m> {
    pub model: &'m dyn Model,
    pub label: Option<&'m str>,
    /// The places of its parameters in θ.
    indices: Vec<usize>,
    /// The series' entries in a path, and in the two [forms](Structure::keep) of one.
    pub path: Range<usize>,
    pub kept: Range<usize>,
    pub shown: Range<usize>,
}

impl Part<'_> {
    pub fn theta<T: Copy>(&self, whole: &[T]) -> Vec<T> {
        self.indices.iter().map(|&index| whole[index]).collect()
    }
}

pub fn members(model: &dyn Model) -> Vec<&dyn Model> {
    model
        .panel()
        .map_or(vec![model], |panel| panel.members.iter().map(|member| member.as_ref() as &dyn Model).collect())
}

/// The member with most steps, which stands for the kind of them all.
pub fn typical(model: &dyn Model) -> &dyn Model {
    members(model).into_iter().max_by_key(|member| member.structure().times).unwrap_or(model)
}

/// The parts of a model. There is at least one.
pub fn parts(model: &dyn Model) -> Vec<Part<'_>> {
    let whole = model.structure();
    let members = members(model);
    let mut ends = [0; 3];
    let part = |(group, &member): (usize, &_)| {
        let structure = Model::structure(member);
        let starts = ends;
        let lengths = [structure.path_length(), structure.kept_length(), structure.shown_length()];
        ends = std::array::from_fn(|form| starts[form] + lengths[form]);
        let [path, kept, shown] = std::array::from_fn(|form| starts[form]..ends[form]);
        let indices = panel::indices(whole.shared(), structure.parameters.len(), (group, members.len()));
        let label = whole.groups.as_ref().map(|groups| groups.labels[group].as_str());
        Part { model: member, label, indices, path, kept, shown }
    };
    members.iter().enumerate().map(part).collect()
}

/// [`Structure::keep`] for all the parts.
pub fn keep(parts: &[Part], path: &[f64], kept: &mut Vec<f64>) {
    kept.clear();
    if parts[parts.len() - 1].kept.end == path.len() {
        return kept.extend(path);
    }
    parts.iter().for_each(|part| part.model.structure().keep(&path[part.path.clone()], kept));
}

/// [`Structure::show`] likewise.
pub fn show(parts: &[Part], theta: &[f64], kept: &[f64], shown: &mut [f64]) {
    // One call for all the groups is far quicker than two for each of their states.
    let first = parts[0].model.structure();
    let scale = first.states[0].initial.scale;
    let has_one_scale = first.states.iter().all(|state| [state.initial.scale, state.transition.scale] == [scale; 2]);
    if has_one_scale && kept.len() == shown.len() && first.derived.of_states.0.is_empty() {
        return scale.fill_natural(kept, shown);
    }
    for part in parts {
        let structure = part.model.structure();
        let theta = if structure.derived.of_states.0.is_empty() { Vec::new() } else { part.theta(theta) };
        structure.show(&theta, &kept[part.kept.clone()], &mut shown[part.shown.clone()]);
    }
}
