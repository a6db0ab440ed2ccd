//! A report's tables in LaTeX and in Markdown. Users' text stays text in both.

use super::document::{Section, Table};
use crate::error::printable;

pub(super) const LATEX_START: &str = "% Tables from `deepfp report`.";
pub(super) const MARKDOWN_START: &str = "# deepfp report";

/// LaTeX makes `\@nodocument` equal to `\relax` at the start of a document, so the file can tell whether
/// it is inside one.
const LATEX_HEAD: &str = r"
% Input this file in a document that uses the packages booktabs and graphicx, or compile it by itself.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\deepfpend{}
\else
  \documentclass{article}
  \usepackage{booktabs,graphicx}
  \def\deepfpend{\end{document}}
  \begin{document}
\fi
% With graphicx, a table that is wider than the line is scaled down to fit.
\providecommand{\deepfpfit}[1]{\sbox0{#1}\ifnum0\ifdefined\resizebox\ifdim\wd0>\linewidth1\fi\fi>0
  \resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi}
";

fn tables(sections: &[Section]) -> impl Iterator<Item = &Table> {
    sections.iter().flat_map(|section| &section.tables)
}

pub(super) fn latex(warnings: &[String], sections: &[Section]) -> String {
    let mut text = format!("{LATEX_START}{LATEX_HEAD}");
    for warning in warnings {
        text += &format!("\n\\textbf{{{}}}\n", latex_text(warning));
    }

    // LaTeX can hold back only a limited number of floats.
    for (number, table) in (1..).zip(tables(sections)) {
        text += &latex_table(table);
        text += if number % 16 == 0 { "\\clearpage\n" } else { "" };
    }
    text + "\n\\deepfpend\n"
}

fn latex_table(table: &Table) -> String {
    let line = |cells: Vec<String>| format!("    {} \\\\\n", cells.join(" & "));
    let alignment: String =
        table.columns.iter().map(|column| if column.is_text { 'l' } else { 'r' }).collect();
    let head = line(table.columns.iter().map(|column| latex_text(&column.title)).collect());

    let cell = |(text, column): (&String, &super::document::Heading)| {
        if column.is_text { latex_text(text) } else { latex_text(&text.replace('-', "−")) }
    };
    let body: String = table
        .rows
        .iter()
        .map(|row| line(row.iter().zip(&table.columns).map(cell).collect()))
        .collect();
    format!(
        "\n\\begin{{table}}[htbp]\n  \\centering\n  \\caption{{{}}}\n  \\deepfpfit{{\\begin{{tabular}}{{{alignment}}}\n    \
         \\toprule\n{head}    \\midrule\n{body}    \\bottomrule\n  \\end{{tabular}}}}\n\\end{{table}}\n",
        latex_text(&table.caption)
    )
}

/// A character that pdflatex has no glyph for is written as its code point.
fn latex_text(text: &str) -> String {
    let escape = |character: char| match character {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{character}"),
        '[' | ']' | '*' | '`' => format!("{{{character}}}"),
        '\\' => r"\textbackslash{}".into(),
        '~' => r"\textasciitilde{}".into(),
        '^' => r"\textasciicircum{}".into(),
        '<' => "$<$".into(),
        '>' => "$>$".into(),
        '|' => "$|$".into(),
        '"' => r"\texttt{\char34}".into(),
        'µ' | 'μ' => r"$\mu$".into(),
        '±' => r"$\pm$".into(),
        '−' => "$-$".into(),
        'Ð' | 'Þ' | 'ð' | 'þ' | '×' | '÷' => format!("(U+{:04X})", u32::from(character)),
        ' '..='~' | 'À'..='ÿ' => character.into(),
        _ => format!("(U+{:04X})", u32::from(character)),
    };
    printable(text).chars().map(escape).collect::<String>().replace("--", "-{}-")
}

pub(super) fn markdown(warnings: &[String], sections: &[Section]) -> String {
    let mut text = format!("{MARKDOWN_START}\n");
    for warning in warnings {
        text += &format!("\n**{}**\n", markdown_text(warning));
    }

    for section in sections.iter().filter(|section| !section.tables.is_empty()) {
        text += &format!(
            "\n## {}\n\n{}\n",
            markdown_text(&section.title),
            markdown_text(&section.text)
        );
        text.extend(section.tables.iter().map(markdown_table));
    }
    text
}

fn markdown_table(table: &Table) -> String {
    let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
    let head = line(table.columns.iter().map(|column| markdown_text(&column.title)).collect());
    let rule = line(
        table
            .columns
            .iter()
            .map(|column| if column.is_text { "---" } else { "---:" }.into())
            .collect(),
    );
    let body: String = table
        .rows
        .iter()
        .map(|row| line(row.iter().map(|cell| markdown_text(cell)).collect()))
        .collect();
    format!("\n{}\n\n{head}{rule}{body}", markdown_text(&table.caption))
}

fn markdown_text(text: &str) -> String {
    let escape = |character: char| match character {
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '&' => "&amp;".into(),
        '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '$' | '#' => format!("\\{character}"),
        _ => character.to_string(),
    };
    printable(text).chars().map(escape).collect()
}
