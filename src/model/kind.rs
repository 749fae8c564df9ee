//! What kind of model this is, which decides what can serve it.

pub use crate::calculus::laws::Kind;

use crate::Model;
use crate::calculus::recursion::Recursion;
use crate::calculus::regression;

/// The most of something among the parts whose likelihoods multiply, since what can serve them all is what serves the hardest.
/// Those are the factors of a model, or groups that share every parameter and whose paths have one mode.
fn hardest<T: Ord>(model: &dyn Model, of: fn(&dyn Model) -> T) -> Option<T> {
    let panel = model.panel().filter(|panel| panel.own() == 0 && model.trellis().is_none());
    match panel.map(|panel| panel.members.iter().map(|member| member.as_ref() as &dyn Model)) {
        Some(groups) => groups.clone().all(is_unimodal).then(|| groups.map(of).max())?,
        None => model.factors().iter().map(|factor| of(factor.model.as_ref())).max(),
    }
}

pub fn kind(model: &dyn Model) -> Kind {
    if let Some(kind) = hardest(model, kind) {
        return kind;
    }
    let of_recursion = || guided_recursion(model).map_or(Kind::Other, |recursion| recursion.kind);
    match model.trellis() {
        Some(_) => Kind::Finite,
        None => model.calculus().map_or_else(of_recursion, |calculus| calculus.kind),
    }
}

/// The recursion of a model whose steps have no density, and whose noise is all continuous.
pub fn guided_recursion(model: &dyn Model) -> Option<&Recursion> {
    if model.structure().has_density { None } else { model.recursion() }
}

/// Whether the likelihood of θ can be computed with no approximation.
pub fn has_exact_filter(model: &dyn Model) -> bool {
    matches!(kind(model), Kind::Finite | Kind::LinearGaussian)
}

/// Whether a search can rely on something other than particles from the start: the path is summed out exactly, or is
/// known to have one mode for each θ.
pub fn is_unimodal(model: &dyn Model) -> bool {
    !matches!(kind(model), Kind::Other | Kind::Deterministic)
}

/// What can stand in for the path when θ moves, from the easiest to the hardest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Route {
    Exact,
    /// A normal approximation to the path's own density. A linear model that has one has an exact filter too.
    Laplace,
    Guided,
    /// Only pools or particles can marginalise over the path.
    MonteCarlo,
}

pub fn route(model: &dyn Model) -> Route {
    if let Some(route) = hardest(model, route) {
        return route;
    }
    let structure = model.structure();
    match () {
        _ if model.calculus().is_some() => Route::Laplace,
        _ if has_exact_filter(model) => Route::Exact,
        _ if guided_recursion(model).is_some() => Route::Guided,
        _ if structure.has_counts() || structure.is_sequential() => Route::MonteCarlo,
        _ => Route::Laplace,
    }
}

/// Whether the likelihood, or what stands in for it, has an exact gradient in θ.
pub fn has_gradient(model: &dyn Model) -> bool {
    let lacks = hardest(model, |factor| !has_gradient(factor));
    lacks.map_or_else(
        || model.calculus().is_some() || matches!(route(model), Route::Exact | Route::Guided),
        |lacks| !lacks,
    )
}

/// Whether that gradient is best taken from an exact filter. The Kalman filter works out each regression's mean for eight θ at
/// once, so with coefficients the Laplace approximation is quicker, and as exact.
pub fn has_filter_gradient(model: &dyn Model) -> bool {
    has_exact_filter(model) && regression(model.calculus()).is_none()
}
