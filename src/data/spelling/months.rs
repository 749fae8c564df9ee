//! The names of the months in the main European languages.

/// The names of the months in each language, without accents. English comes first, and wins where an abbreviation has
/// two meanings.
const NAMES: [&str; 14] = [
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janner feber maerz april mai juni juli august september oktober november desember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari marts april maj juni juli augusti setiembre oktober november december",
    "styczen luty marzec kwiecien maj czerwiec lipiec sierpien wrzesien pazdziernik listopad grudzien",
    "stycznia lutego marca kwietnia maja czerwca lipca sierpnia wrzesnia pazdziernika listopada grudnia",
    "tammikuu helmikuu maaliskuu huhtikuu toukokuu kesakuu heinakuu elokuu syyskuu lokakuu marraskuu joulukuu",
    "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
];
/// Fewer letters do not tell March from May.
const SHORTEST: usize = 3;

/// Puts text in lower case, and takes off its accents.
pub fn folded(text: &str) -> String {
    let bare = |c: char| match c {
        'à'..='å' | 'ą' => 'a',
        'ç' | 'ć' => 'c',
        'è'..='ë' | 'ę' => 'e',
        'ì'..='ï' => 'i',
        'ñ' | 'ń' => 'n',
        'ò'..='ö' | 'ø' => 'o',
        'ù'..='ü' => 'u',
        'ź' | 'ż' => 'z',
        other => other,
    };
    text.chars().flat_map(char::to_lowercase).filter(|c| !('\u{300}'..='\u{36f}').contains(c)).map(bare).collect()
}

/// The number of the month that has this name or abbreviation.
pub fn named(text: &str) -> Option<u32> {
    if !text.starts_with(char::is_alphabetic) {
        return None;
    }
    let word = folded(text.trim_end_matches('.'));
    if ["mrz", "mrt"].contains(&word.as_str()) {
        return Some(3);
    }
    let in_language = |names: &str| {
        let mut months = names.split(' ').zip(1..).filter(|month| month.0.starts_with(&word)).map(|month| month.1);
        months.next().filter(|_| months.next().is_none())
    };
    NAMES.into_iter().filter(|_| word.chars().count() >= SHORTEST).find_map(in_language)
}
