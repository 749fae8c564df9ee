//! Headers of several rows, and times across the columns.

use super::check;

#[test]
fn a_header_may_have_several_rows() {
    let sites = "Year,North,,South,|,count,se,count,se|1990,5,0.1,8,0.3|1991,6,0.2,7,0.4";
    check(&[
        ("date,flow|,m3/s|2020-01-01,5|2020-01-02,6", "", "5 6 @ 2020-01-01 .. 2020-01-02"),
        ("year,flow,rain|AD,m3/s,mm|1990,5,7|1991,6,2", "y=rain", "7 2 @ 1990 .. 1991"),
        (
            "# gauge|agency\tdatetime\tflow|5s\t20d\t14n|X\t2020-01-01\t5|X\t2020-01-02\t6",
            "",
            "5 6 @ 2020-01-01 .. 2020-01-02",
        ),
        (",a,a|,low,high|when,,|1990,5,8|1992,6,9|1993,4,7", "y=high", "8 _ 9 7 @ 1990 .. 1993"),
        ("flow|(m3/s)|5|6", "", "5 6 @ 1 .. 2"),
        ("year,n|,-|1990,5|1991,6", "", "5 6 @ 1990 .. 1991"),
        ("y,rain|NA,NA|5,3|6,2", "", "_ 5 6 @ 1 .. 3"),
        ("y|abc|5|6", "", "? row 2: `abc`"),
        ("year,5%,50%|1990,1,5|1991,2,6", "y=50%", "5 6 @ 1990 .. 1991"),
        (sites, "y=South~count", "8 7 @ 1990 .. 1991"),
        (sites, "y=count", "? say `North count` or `South count`"),
    ]);
}

#[test]
fn times_may_run_across_the_columns() {
    let countries = "name,code,1990,1991,1993,1994|Erewhon,ERE,5,6,,8|Utopia,UTO,1,2,3,4";
    check(&[
        ("1990,1991,1992|5,7,6", "", "5 7 6 @ 1990 .. 1992"),
        ("site,X1990,X1991,X1993|a,5,7,6", "", "5 7 _ 6 @ 1990 .. 1993"),
        ("Series,1990 [YR1990],1991 [YR1991],1992 [YR1992]|GDP,5,..,6", "", "5 _ 6 @ 1990 .. 1992"),
        ("region,lat,1/30/20,1/31/20,2/1/20|a,33.9,5,7,6", "", "5 7 6 @ 2020-01-30 .. 2020-02-01"),
        ("geo\t2020Q2\t2020Q1\t2019Q4|AT\t5 p\t7\t:", "", "_ 7 5 @ 2019-10-01 .. 2020-04-01"),
        ("day,1,2,4|count,5,7,6", "", "5 7 _ 6 @ 1 .. 4"),
        (countries, "", "? `Erewhon`, `Utopia` … across"),
        (countries, "y=Utopia", "1 2 _ 3 4 @ 1990 .. 1994"),
        (countries, "where=code:ERE", "5 6 _ _ 8 @ 1990 .. 1994"),
        ("site,1990,1991,1992|a,5,x,6", "", "? column 3: `x`"),
        ("year,Q1,Q2,Q3,Q4,Total|1990,1,2,3,4,10|1991,5,6,,,11", "", "1 2 3 4 5 6 _ _ @ 1990-Q1 .. 1991-Q4"),
        (",Jan,Feb,Mär|1990,1,2,3", "", "1 2 3 @ 1990-01-01 .. 1990-03-01"),
        (
            "Year,1,2,3,4,5,6,7,8,9,10,11,12|1990,5,4,3,2,1,0,1,2,3,4,5,6",
            "",
            "5 4 3 2 1 0 1 2 3 4 5 6 @ 1990-01-01 .. 1990-12-01",
        ),
        ("year,Nov,Dec,Jan|1990,1,2,3|1991,4,5,6", "", "? wide table"),
        ("year,birds,Jan,Feb,Mar|1990,50,1,2,3|1991,60,4,5,6", "", "? wide table … `birds`"),
        ("year,birds,Jan,Feb,Mar|1990,50,1,2,3|1991,60,4,5,6", "y=birds", "50 60 @ 1990 .. 1991"),
        ("site,n1,n2,n3|a,5,7,6", "", "? across"),
    ]);
}
