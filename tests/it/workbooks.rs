//! Writes small workbooks. A cell such as `1.23~kB` is a number whose format shows that unit.

use std::io::{Cursor, Write};

pub type Sheet<'a> = (&'a str, &'a [Vec<String>]);

fn archive(parts: &[(String, String)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;")
}

/// A cell's number, and whether it has the unit kB.
fn number(cell: &str) -> Option<(f64, bool)> {
    Some((cell.trim_end_matches("~kB").parse().ok()?, cell.ends_with("~kB")))
}

fn rows_of(rows: &[Vec<String>], tag: &str, cell: impl Fn(&String) -> String) -> String {
    let row = |cells: &Vec<String>| {
        format!("<{tag}>{}</{tag}>", cells.iter().map(&cell).collect::<String>())
    };
    rows.iter().map(row).collect()
}

pub fn xlsx(sheets: &[Sheet]) -> Vec<u8> {
    let cell = |text: &String| match number(text) {
        Some((number, has_unit)) => format!("<c s='{}'><v>{number}</v></c>", u8::from(has_unit)),
        None => format!("<c t='inlineStr'><is><t>{}</t></is></c>", escaped(text)),
    };

    let mut parts = Vec::new();
    let mut listed = String::new();
    let mut links = String::new();
    for (id, (name, rows)) in sheets.iter().enumerate() {
        let rows = rows_of(rows, "row", cell);
        parts.push((
            format!("xl/s{id}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        ));
        listed += &format!("<sheet name='{name}' r:id='r{id}'/>");
        links += &format!("<Relationship Id='r{id}' Type='x/worksheet' Target='s{id}.xml'/>");
    }

    let styles = "<styleSheet><numFmts><numFmt numFmtId='164' formatCode='0.00 \"kB\"'/></numFmts>\
                  <cellXfs><xf numFmtId='0'/><xf numFmtId='164'/></cellXfs></styleSheet>";
    parts.push(("xl/styles.xml".into(), styles.into()));
    parts.push((
        "xl/workbook.xml".into(),
        format!("<workbook><sheets>{listed}</sheets></workbook>"),
    ));
    parts.push((
        "xl/_rels/workbook.xml.rels".into(),
        format!("<Relationships>{links}</Relationships>"),
    ));
    archive(&parts)
}

pub fn ods(sheets: &[Sheet]) -> Vec<u8> {
    let cell = |text: &String| match number(text) {
        Some((number, has_unit)) => format!(
            "<t:table-cell o:value-type='float' o:value='{number}' t:style-name='c{}'/>",
            u8::from(has_unit)
        ),
        None => format!(
            "<t:table-cell o:value-type='string'><x:p>{}</x:p></t:table-cell>",
            escaped(text)
        ),
    };
    let table = |(name, rows): &Sheet| {
        format!("<t:table t:name='{name}'>{}</t:table>", rows_of(rows, "t:table-row", cell))
    };

    let styles = "<n:number-style s:name='N1'><n:number/><n:text> kB</n:text></n:number-style>\
                  <s:style s:name='c1' s:data-style-name='N1'/>";
    let tables: String = sheets.iter().map(table).collect();
    archive(&[("content.xml".into(), format!("<o:document>{styles}{tables}</o:document>"))])
}
