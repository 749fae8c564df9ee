//! The plots of a page, each as an SVG file of its own.

use std::path::PathBuf;

use ehmm_base::error::Result;
use ehmm_run::experiment::names::folder_name;
use ehmm_run::store::root::Root;

use super::plot::ZOOM;

/// The room for a caption above a plot, and the size of its letters, in the plot's own units.
const CAPTION_HEIGHT: u32 = 52;
const CAPTION_SIZE: u32 = 28;

/// What lies between two marks. The page escapes every user's text, so a mark is always one of ours.
fn between<'a>(text: &'a str, start: &str, end: &str) -> Option<&'a str> {
    Some(text.split_once(start)?.1.split_once(end)?.0)
}

/// The words of some HTML, without its tags and entities.
fn words(html: &str) -> String {
    let pieces = html.split(['<', '&']).enumerate();
    pieces
        .filter_map(|(index, piece)| if index == 0 { Some(piece) } else { Some(piece.split_once(['>', ';'])?.1) })
        .collect::<Vec<_>>()
        .join(" ")
}

/// A whole SVG file of a figure, with its caption above its plot.
fn standalone(caption: &str, figure: &str) -> Option<String> {
    let plot = between(figure, "<svg", "</svg>")?;
    let (tag, content) = plot.split_once('>')?;
    let (width, height) = between(tag, "viewBox=\"0 0 ", "\"")?.split_once(' ')?;
    let [width, height]: [u32; 2] = [width.parse().ok()?, height.parse::<u32>().ok()? + CAPTION_HEIGHT];
    // XML has no way to write most control characters.
    let file = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{}\" height=\"{}\" viewBox=\"0 0 {width} {height}\">\
         <title>{caption}</title><rect width=\"100%\" height=\"100%\" fill=\"white\"/>\
         <text x=\"8\" y=\"{CAPTION_SIZE}\" dy=\"6\" font-family=\"sans-serif\" font-size=\"{CAPTION_SIZE}\">{caption}</text>\
         <g transform=\"translate(0 {CAPTION_HEIGHT})\">{content}</g></svg>",
        width / ZOOM,
        height / ZOOM
    );
    Some(file.replace(char::is_control, " ") + "\n")
}

/// The name and the content of a file for each plot. One in a part that folds away is named after that part too.
fn files(page: &str) -> Vec<(String, String)> {
    let mut part = "";
    let mut files = Vec::new();
    for piece in page.split("<figure") {
        let (figure, after) = piece.split_once("</figure>").unwrap_or(("", piece));
        if let Some(caption) = between(figure, "<figcaption>", "</figcaption>")
            && let Some(file) = standalone(caption, figure)
        {
            let name = folder_name([words(part).as_str(), &words(caption)]);
            files.push((format!("{:03}-{name}.svg", files.len() + 1), file));
        }
        let latest = after.rsplit_once("</details>").map(|split| split.1);
        part = between(latest.unwrap_or(after), "<summary>", "</summary>").unwrap_or(if latest.is_some() {
            ""
        } else {
            part
        });
    }
    files
}

/// Writes the plots of a page in place of those written before, and returns their folder and their count.
pub fn write(root: &Root, page: &str) -> Result<(PathBuf, usize)> {
    let files = files(page);
    root.replace_figures(&files).map(|folder| (folder, files.len()))
}
