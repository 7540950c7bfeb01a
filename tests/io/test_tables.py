"""Tables whose reading has to be judged. In the inputs, " / " is a line break."""

# ruff: noqa: E501  (a case is easier to read on one line)

import io
import re

import numpy as np
import pandas as pd
import pytest

import gsim_gpu as gs

from ..needs import OptionalModule
from ..support import assert_notice, edge_dict, edges_of, noticing, read

pl = OptionalModule("polars")

BIPARTITE = {"bipartite": True}
INCIDENCE = "row:a-column:x row:a-column:z row:b-column:y row:b-column:z"
TRIPLES = "source, relation and target; if"
LEFT_OUT = "column 2 .* was left out"
GENES = "#Pair ID\tGene A\tGene B\tSymbol A\tSymbol B / 901\t11\t12\tAAA\tBBB / 902\t13\t12\tCCC\tBBB / 903\t11\t14\tAAA\tDDD / 904\t13\t14\tCCC\tDDD"
UNNAMED = ",0,1,2 / 0,1,7,50.0 / 1,1,8,20.0 / 2,2,7,90.0 / 3,2,9,20.0 / 4,3,8,5.0"
REVIEW = '{{"overall": 5.0, "verified": true, "reviewerID": "{}", "asin": "{}"}}'.format

# Each case is the input, its edges, a pattern for its notice, and perhaps options.
CASES = [
    # Triples.
    ("ann\tlikes\ttea / bo\tlikes\ttea / bo\tknows\tann / cy\tknows\tbo", "ann>tea bo>tea bo>ann cy>bo", TRIPLES),
    ("1 likes 4 / 2 likes 4 / 2 knows 1 / 3 knows 2", "1>4 2>4 2>1 3>2", TRIPLES),
    ("ann likes tea / bo likes ale", "ann>tea bo>ale", TRIPLES),
    ("a pp b / b pd c / c pp a", "a>b=2 b>c=3 c>a=2", "relation and target$", {"relation_weights": {"pp": 2, "pd": 3}}),
    ("0 r5 1 / 1 r7 2 / 2 r9 0", "0>1 1>2 2>0", TRIPLES),
    ("h r t / a x b / b y c", "a>b b>c", "read as a header"),
    ("drug,effect,disease / a,treats,x / b,treats,y", "a>x b>y", TRIPLES),
    ("head,relation,tail / a,likes,b", "a>b", ""),
    ("subject,predicate,object / a,likes,b / c,knows,d", "a>b c>d", "read as a header"),
    ("entity1,relation,entity2 / a,likes,b / c,knows,d", "a>b c>d", "read as a header"),
    ("a likes b / c knows d", "a>b c>d", "", {"relation": 1}),
    ("a,b,friend / b,c,foe / c,a,rival", "a>b b>c c>a", LEFT_OUT),
    ("ann,tea,2020-01-05 / bo,tea,2020-02-07", "ann>tea bo>tea", LEFT_OUT),
    ("ann,tea,likes / bo,ale,likes", "ann>tea bo>ale", LEFT_OUT),
    ("ann,tea,likes / bo,ale,hates", "ann>tea bo>ale", "source=0 and target=2"),
    # No guess rests on spelling, so these two are read alike.
    ("ann,james,red / bo,thomas,blue / cy,james,green", "ann>james bo>thomas cy>james", "source=0 and target=2"),
    ("ann likes tea / bo hates ale / cy likes gin", "ann>likes bo>hates cy>likes", "source=0 and target=2"),
    ("a b c / b c a / c a b", "a>b b>c c>a", LEFT_OUT),
    ("1,tea,4.5 / 2,tea,3", {("1", "tea"): 4.5, ("2", "tea"): 3}, ""),
    # What the user gave holds.
    (GENES, "11>12 13>12 11>14 13>14", "rows' ids", {"header": True}),
    (GENES, "AAA>BBB CCC>BBB AAA>DDD CCC>DDD", "not used", {"source": 3, "target": 4}),
    (GENES.split(" / ", 1)[1], "AAA>BBB CCC>BBB AAA>DDD CCC>DDD", "not used", {"source": 3, "target": 4}),
    ("1 2 5 / 2 3 6", "2>1=5 3>2=6", "", {"source": 1, "target": 0}),
    ("#boss minion / ann bo / cy di", "ann>bo cy>di", "", {"header": True}),
    ("# big small / 1 2 / 2 3", "1>2 2>3", "", {"header": True}),
    ("# my graph / boss minion / ann bo", "ann>bo", "", {"header": True}),
    ("# big small w / 1 2 7", "1>2=7", "", {"weight": "w"}),
    ("x,y / source,target / a,b", "source>target a>b", "line 2.*second header", {"header": True}),
    ("My network / actor\tcostar / 5\t2", {("actor", "costar"): 1, ("5", "2"): 1}, "line 2.*second header", {"header": True}),
    ("x,y,z / p,q,r / 1,2,3", {("x", "y"): 1, ("p", "q"): 1, ("1", "2"): 1}, LEFT_OUT, {"header": False, "weight": False}),
    (UNNAMED, "1>7 1>8 2>7 2>9 3>8", "give weight=3"),
    (UNNAMED, "1>7=50 1>8=20 2>7=90 2>9=20 3>8=5", "", {"weight": 3}),
    (UNNAMED, "1>50=7 1>20=8 2>90=7 2>20=9 3>5=8", "taken for a place.*weight=3", {"weight": 2}),
    # Then names, wherever they stand.
    (GENES, "11>12 13>12 11>14 13>14", "rows' ids"),
    ("# user item rating / 1 7 4 / 1 8 2", "source:1-target:7=4 source:1-target:8=2", "", BIPARTITE),
    ("# user item rating / 1 7 4", "user:1-item:7=4", "", {**BIPARTITE, "header": True}),
    ("# rating user item / 4 1 7", "user:1-item:7", "names suggest", BIPARTITE),
    ("visitorid,event,itemid / 1,view,7 / 2,view,7", "1>7 2>7", TRIPLES),
    ("user,shop,item / 1,1,7 / 2,1,8 / 3,2,7", "1>7 2>8 3>7", "source='shop' and target='item'"),
    ("# my nice graph / 1 2 0.5", "1>2=0.5", ""),
    ("date,rating,film,user / 2021-03-14,4,x,ann / 2021-03-15,3,y,ann", "film:x-user:ann film:y-user:ann", "names suggest", BIPARTITE),
    ("genre,item,shop,user / pop,x,s,ann / pop,y,s,ann", "x>ann y>ann", "names suggest"),
    ("line,to_station,from_station / red,a,b / red,c,b", "b>a b>c", "names suggest"),
    ("db,protein2,protein1 / x,a,b / x,c,b", "a>b c>b", "names suggest"),
    ("gene,disease,source / g,d,db / h,d,db", "g>d h>d", "read as a header"),
    ("start,end,a,b / 2020-01-01,2020-01-02,x,y", "x>y", "left out"),
    ("order_id,product_id,user_id / 1,7,5 / 1,8,5", "1>7 1>8", ""),
    ("account,device / 1,7 / 2,7", "1>7 2>7", ""),
    ("who,whom,user,item / a,b,u,i / b,a,u,j", "a-b", "left out", {"header": True}),
    (f"{REVIEW('U1', 'B01')} / {REVIEW('U2', 'B01')}", "U1>B01 U2>B01", "'reviewerID' to column 'asin'"),
    (REVIEW("U1", "B01"), "U1>B01", "'reviewerID' to column 'asin'"),
    ("user_id:token\titem_id:token / 1\t1 / 2\t1", "user_id:1-item_id:1 user_id:2-item_id:1", "", BIPARTITE),
    # Then places, of which a date, a truth value or a fraction takes none.
    ("2021-03-14,ann,bo / 2021-03-15,cy,bo", "ann>bo cy>bo", "left out"),
    ("true,0.5,ann,bo / false,0.7,cy,bo", "ann>bo cy>bo", "left out"),
    ("1.5 2.5 3 / 2.5 3.5 4", {("1.5", "2.5"): 3, ("2.5", "3.5"): 4}, ""),
    ("4 / 0 1 0 / 2 1 0 / 0 3 1 / 2 3 2", "0>1=0 2>1=0 0>3=1 2>3=2", "only a count|0 is among them"),
    ("0 1 0 / 2 1 0 / 0 3 1 / 2 3 2", "0>1=0 2>1=0 0>3=1 2>3=2", "0 is among them.*weight=False"),
    ("1 1 / 1 2 / 2 3 / 2 4", "1>1 1>2 2>3 2>4", "bipartite=True"),
    # Untidy rows.
    ('"_id","name","_start","_end" / "0","Ann",, / "1","Bo",, / ,,"0","1"', "0>1", "neither.*2 in all, from line 2", {"source": "_start", "target": "_end"}),
    ('"Odd" Bo\tx / "open\ty / z"\ty', {('"Odd" Bo', "x"): 1, ('"open', "y"): 1, ('z"', "y"): 1}, "", {"header": False}),
    ('a\t"x / b\ty" / c\ty', {("a", '"x'): 1, ("b", 'y"'): 1, ("c", "y"): 1}, ""),
    ('a\t"x / y" / c\t"d ""e"""', {("a", "x\ny"): 1, ("c", 'd "e"'): 1}, ""),
    # Matrices.
    (",a,b,c / a,0,1,1 / b,1,0,0 / c,1,0,0", "a-b a-c", ""),
    ("name;c;a;b / a;1,5;; / b;;; / c;;;2", "a>c=1.5 c>b=2", ""),
    ('"a" "b" / "a" 0 3 / "b" 0 0', "a>b=3", ""),
    ('"","X1","X2" / "1",0,1 / "2",0,0', "1>2", ""),
    (",5,7,9 / 5,0,1,0 / 7,0,0,2 / 9,0,0,0", "5>7 7>9=2", ""),
    (",a,b / a,-,1 / b,0,-", "a>b", ""),
    (",a,b / a,False,True / b,False,False", "a>b", ""),
    ("Who knows whom / ,a,b,c / a,0,1,1 / b,1,0,0 / c,1,0,0", "a-b a-c", "title"),
    ("Friends,,, / ,a,b,c / a,0,1,1 / b,1,0,0 / c,1,0,0", "a-b a-c", "title"),
    (",,a,b / ,a,0,1 / ,b,0,0", "a>b", ""),
    ("0,1,1,0 / 1,0,0,1 / 1,0,0,1 / 0,1,1,0", "0-1 0-2 1-3 2-3", "adjacency matrix.*format='edgelist'"),
    ("0,1,1,0 / 1,0,0,1 / 1,0,0,1 / 0,1,1,0", "0-1", "", {"format": "edgelist", "weight": False}),
    ("0 1 1 / 1 0 1 / 1 1 0", "0-1 0-2 1-2", "adjacency matrix"),
    ("0 2.5 0 / 0 0 7 / 3 0 0", "0>1=2.5 1>2=7 2>0=3", "adjacency matrix"),
    ("3 / 0 1 0 / 0 0 1 / 0 0 0", "0>1 1>2", "line 1.*adjacency matrix"),
    ("1 2 / 3 4", "0>0=1 0>1=2 1>0=3 1>1=4", "", {"format": "matrix"}),
    ("1 0.5 0.2 / 0.5 1 0 / 0.2 0 1", "0-0 1-1 2-2 0-1=0.5 0-2=0.2", "adjacency matrix"),
    ("0 1 2 / 1 0 1 / 2 1 0", "0-1 1-2 0-2=2", "adjacency matrix"),
    ("1,2,3 / 0,1,1 / 1,0,0 / 1,0,0", "1-2 1-3", "adjacency matrix"),
    ("d,x,y,z / a,3,1,2", "d:a-column:x=3 d:a-column:y d:a-column:z=2", "links its rows", BIPARTITE),
    ("d,x,y,z / a,3,1,2", {("a", "3"): 1}, "format='matrix'"),
    ("a,b,c / 0,1,1 / 1,0,0 / 1,0,0", "a-b a-c", "adjacency matrix"),
    ("a,0,1,1 / b,1,0,0 / c,1,0,0", "a-b a-c", "adjacency matrix"),
    ("0,1,2,3 / 0,1,0,0 / 0,0,1,0 / 0,0,0,1 / 0,0,0,0", "0>1 1>2 2>3", "adjacency matrix"),
    (",x,y,z / a,1,0,1 / b,0,1,1", INCIDENCE, "", BIPARTITE),
    (",x,y,z / a,1,0,1 / b,0,1,1", INCIDENCE, "bipartite=True"),
    ("row,x,y,z / a,1,0,1 / b,0,1,1", INCIDENCE, "bipartite=True"),
    ("u,7,8,9 / 1,4.0,, / 2,,3.5,5.0", "u:1-column:7=4 u:2-column:8=3.5 u:2-column:9=5", "bipartite=True"),
    ("1,0,0 / 0,1,1", "row:0-column:0 row:1-column:1 row:1-column:2", "links its rows", BIPARTITE),
    (",b,c / a,1,0 / b,0,1", "a>b b>c", "", {"format": "matrix"}),
    ("0 1 1 / 1 2 1 / 2 0 1", "0>1 1>2 2>0", ""),
    ("1 0 1 / 2 0 1 / 3 0 1 / 4 0 1", "1>0 2>0 3>0 4>0", ""),
    ("0 1 1 / 1 0 1", "0-1", ""),
    (",0,1,2 / 0,5,6,2 / 1,6,7,2 / 2,7,5,2", "5>6 6>7 7>5", "not used"),
    # Neo4j's headers, and columns of ids.
    (":START_ID(Person),weight:float,:END_ID(Person),:TYPE / a,2.5,b,KNOWS", "a>b=2.5", ""),
    ("role,film:END_ID,who:START_ID / Neo,m,k", "k>m", ""),
    (":START_ID(Actor),:END_ID(Film) / 1,1", "1>1", "bipartite=True"),
    (":START_ID(Actor),n:int,:END_ID(Film) / 1,3,1", "Actor:1-Film:1=3", "", {**BIPARTITE, "weight": "n"}),
    ("id,follower,followee / 1,10,20 / 2,30,20 / 3,10,30", "10>20 30>20 10>30", "rows' ids.*source='id'"),
    ("edge_id,a,b / e7,x,y / e9,z,w", "x>y z>w", "rows' ids|header"),
    ("rating_id,user_id,item_id / 1,5,8 / 2,5,9", "5>8 5>9", "rows' ids"),
    ("sale_id,buyer,seller / 901,a,b / 907,c,d", "a>b c>d", "rows' ids"),
    ("id,parent,name / 1,1,root / 2,1,leaf", "1>1 2>1", "source='parent'"),
    ("id,friend,sign / 1,2,1 / 2,3,-1", "1>2 2>3", "source='friend'"),
    ("id,friend,score / 1,2,5 / 2,3,5", "1>2=5 2>3=5", "", {"weight": "score"}),
    ("0,a,b / 1,b,c", "a>b b>c", "rows' ids"),
    ("0,a,x / 1,b,y", {("0", "a"): 1, ("1", "b"): 1}, "only numbers the rows"),
    (",who,whom / 0,a,b / 1,c,b", "a>b c>b", ""),
    (",who,whom / 0,0,1 / 1,1,0 / 2,1,2 / 3,0,2", "0-1 1>2 0>2", ""),
    ("Unnamed: 0.1,Unnamed: 0,who,whom / 0,0,a,b / 1,1,c,b", "a>b c>b", ""),
    ('"who" "whom" / "1" "a" "b" / "2" "c" "b"', "a>b c>b", ""),
    (",source,target / ,a,b / ,c,b", "a>b c>b", ""),
    (",,a,b / ,,c,b", "a>b c>b", ""),
    # Headers, counts and separators.
    ("boss,minion / ann,bo / ann,cy", "boss>minion ann>bo ann>cy", "line 1.*a header, give header=True"),
    ("boss,minion / ann,bo / ann,cy", "ann>bo ann>cy", "", {"header": True}),
    ("a,b / c,d / d,e", "a>b c>d d>e", ""),
    ("a,b,heavy / b,c,2", "b>c=1", "line 1 was read as a header"),
    ("a: b c / b: c / c:", "a>b a>c b>c", "", {"format": "adjlist"}),
    ("3 / 0 1 / 1 2", "0>1 1>2", "line 1 holds only a count"),
    ("2 / a,b / b,c", "a>b b>c", "line 1 holds only a count"),
    ("3 / 2 / 0 1 0.5 / 1 2 0.5", "0>1=0.5 1>2=0.5", "counts"),
    ("1::7::5::900 / 2::7::3::901", "1>7=5 2>7=3", "column 3"),
    ("ann::New York / bo::Rome", {("ann", "New York"): 1, ("bo", "Rome"): 1}, ""),
    ("a::b / b::c", "a>b b>c", "", {"separator": "::"}),
    ("Gene::1\tGene::2 / Gene::2\tDrug::3", "Gene::1>Gene::2 Gene::2>Drug::3", ""),
    ("std::map,main / std::set,main", "std::map>main std::set>main", ""),
    # Weights, and labels that may have merged or split.
    ("protein1 protein2 combined_score / a b 900 / c b 150", "a>b c>b", "'combined_score'.*weight="),
    ("protein1 protein2 combined_score / a b 900 / c b 150", "a>b c>b", "", {"weight": False}),
    ("1 2 1700000000 / 2 3 1700000009", "1>2=1700000000 2>3=1700000009", "looks like times"),
    ("source;target;weight / a;b;1\xa0200,25", "a>b=1200.25", ""),
    ("a,b,1'200.5 / b,c,1 000", "a>b=1200.5 b>c=1000", ""),
    ("userId,movieId,rating / 1,1,4 / 2,1,3 / 1,2,5", "1>1 2>1 1>2", "'rating'.*bipartite=True"),
    ("customer,product / 1,2 / 2,3", "1>2 2>3", "bipartite=True"),
    ("user_id,friend_id / 1,2 / 2,3", "1>2 2>3", ""),
    ("follower_id,followee_id / 1,2 / 2,3", "1>2 2>3", ""),
    ("user1,user2 / 1,2 / 2,3", "1>2 2>3", ""),
    ("user,item / 1,7 / 2,8", "1>7 2>8", ""),
    ("Ann,bo / ann,cy", "Ann>bo ann>cy", "'Ann' and 'ann' look alike"),
    ("Zo\xeb,bo / Zoe\u0308,bo", "Zo\xeb>bo Zoe\u0308>bo", r"u0308.*look alike"),
    ("a,b / #N/A,b / b,c", "a>b b>c", "line 2 starts with the spreadsheet error #N/A"),
    ("a,b / b,#N/A", "a>b b>#N/A", "spreadsheet's error"),
]  # fmt: skip


def lines(text):
    return text.replace(" / ", "\n") + "\n"


@pytest.mark.parametrize("case", CASES, ids=lambda case: case[0][:50])
def test_a_table_is_read_rightly_and_a_guess_is_announced(case):
    text, expected, pattern, *options = case
    graph, notice = noticing(read, lines(text), **dict(*options))
    assert edge_dict(graph) == (edges_of(expected) if isinstance(expected, str) else expected)
    assert_notice(notice, pattern)


@pytest.mark.parametrize("n_rows", [3, 6, 40])
@pytest.mark.parametrize("base", [0, 10**6])
@pytest.mark.parametrize(
    "header", ["actor,costar,movie", "user_id,contact_id,product_id", "a,b,game,movie"]
)
def test_leading_columns_of_one_kind_stay_the_ends_beside_named_ones(header, base, n_rows):
    pairs = [(base + at, base + (at * 7 + 5) % n_rows) for at in range(n_rows)]
    rest = ",7" * (header.count(",") - 1)
    graph, notice = noticing(read, "\n".join([header, *(f"{u},{v}{rest}" for u, v in pairs)]))
    assert set(edge_dict(graph)) == set(pairs)
    assert_notice(notice, "was left out")


def test_a_column_of_few_ids_between_named_ones_is_no_end():
    rows = [f"{at},{at % 3},{100 + at % 9}" for at in range(40)]
    graph, _ = noticing(read, "\n".join(["user,shop,item", *rows]))
    assert set(edge_dict(graph)) == {(at, 100 + at % 9) for at in range(40)}


def test_weights_after_a_column_of_few_words_may_be_the_targets():
    rows = [f"n{at},r{at % 2},{7000 + at}" for at in range(20)]
    assert_notice(noticing(read, "\n".join(rows))[1], "source=0 and target=2")


def test_a_symmetric_matrix_is_undirected_and_keeps_its_isolated_nodes():
    graph = read(lines(",a,b,c,d / a,0,1,1,0 / b,1,0,0,0 / c,1,0,0,0 / d,0,0,0,0"))
    assert (graph.labels.tolist(), graph.n_edges, graph.directed) == (list("abcd"), 2, False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ann x tea / bo x ale / cy y gin / di y rum", "first reading.*target=1.*second.*target=2"),
        ("1,0,0,1 / 0,1,1,0", "bipartite=True.*format='edgelist'"),
        (",b,c / a,1,0 / b,0,1", "bipartite=True.*format='matrix'"),
        (",a,b / a,0,1 / b,1,x", "line 3.*'x'"),
        (",x,y,z,note / a,1,0,1,p / b,0,1,1,q", "looks like a matrix"),
        ("a,b,c,name / 0,2,3,a / 2,0,4,b / 3,4,0,c", "looks like a matrix"),
        (",x,y,z / a,1,0,? / b,0,1,1", "line 2"),
        (",a,b / a,,x / b,x,", "line 2.*'x'"),
        ("source,target,weight / a,b,n/a / b,c,1", "line 2.*'n/a'.*weight=False"),
        ("source,target,weight / a,b, / b,c,1", "line 2.*weight=False"),
        ("a,b,heavy / b,a,2", "line 1.*'heavy'"),
        ("user,film,weight / ann,x, / ann,y,3 / bo,x,5 / bo,z,2", "line 2: the weight ''"),
        (
            "user,rating / 1,5 / 2,3",
            "no two ends among user, rating.*source='user' and target='rating'",
        ),
        ("ann,2021-03-14 / bo,2021-03-15", "no two ends.*source=0 and target=1"),
        ("1 / 5 6 / 6 7 / 7 8", "line 1 has one field"),
        ("3, / 0,1 / 1,2", "line 1 has a missing endpoint"),
    ],
)
def test_a_table_that_cannot_be_judged_is_refused(text, message):
    with pytest.raises(gs.errors.InputError, match=message):
        read(lines(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a pp b / a pd c d / e", "a>b a>c a>d"),
        ("1 2 3 / 2 3 / 3", "1>2 1>3 2>3"),
        ("a;b;c / b;c / c", "a>b a>c b>c"),
        ("a,pp,b / a,pd,c,d / e", "a>b a>c a>d"),
        (
            "tea,milk,, / jam,,, / tea,jam,rice,",
            "basket:0-item:tea basket:0-item:milk basket:1-item:jam basket:2-item:tea basket:2-item:jam basket:2-item:rice",
        ),
        ("3 2 / 2 / 1 3 / 2", "1-2 2-3"),
        ("3 3 / 2 3 / 1 3 / 1 2 / ", None),
        ("1 2 0.5 / 2 3 / 3 4 0.5", None),
        ("a b 2 / b c / c d 7", None),
        ("1 2 5 / 2 3 / 3 4 5", None),
        ("c x / p edge 3 / e 1 2 / e 2 3", None),
    ],
)
def test_following_an_errors_advice_gives_the_right_graph(text, expected):
    try:
        noticing(read, lines(text))
        advised = None
    except gs.errors.InputError as error:
        advised = dict(re.findall(r"(format|separator)='(.+?)'", str(error)))
    assert bool(advised) == bool(expected)
    if advised:
        assert edge_dict(read(lines(text), **advised)) == edges_of(expected)


def test_a_header_above_an_empty_weight_is_no_title():
    with pytest.raises(gs.errors.InputError, match="line 2: the weight ''"):
        read(lines("user,film,rating / ann,x, / ann,y,3 / bo,x,5 / bo,z,2"), weight="rating")


def test_a_format_that_contradicts_the_content_is_announced():
    with pytest.warns(gs.GsimWarning, match="looks like dimacs"):
        read("p edge 2 1\ne 1 2\n", format="adjlist")


def ways_to_read(frame, index, header=True):
    """The same table as text, from pandas, from polars and from Parquet."""
    yield lambda **x: read(frame.to_csv(index=index, header=header), **x)
    if header:
        yield lambda **x: gs.as_graph(frame, **x)
        yield lambda **x: gs.as_graph(pd.read_csv(io.StringIO(frame.to_csv(index=index))), **x)
        yield lambda **x: gs.as_graph(pl.read_csv(io.StringIO(frame.to_csv(index=index))), **x)
        yield lambda **x: read(frame.to_parquet(index=index), **x)


@pytest.mark.parametrize("seed", range(24))
def test_triples_of_any_size_and_order(seed):
    rng = np.random.default_rng(seed)
    n, kinds = [(30, 3), (100, 300), (5000, 400), (200_000, 12)][seed % 4]
    us, vs = rng.integers(0, n, (2, 3000))
    name = [int, "e{}".format][seed // 4 % 2]
    frame = pd.DataFrame(
        {
            "x": map(name, us),
            "y": [f"r{x}" for x in rng.integers(0, kinds, 3000)],
            "z": map(name, vs),
        }
    )
    frame = [frame, frame.sort_values("x"), frame.sort_values("y")][seed // 8]
    graph, notice = noticing(read, frame.to_csv(sep="\t", index=False, header=False))
    assert edge_dict(graph).keys() == set(zip(frame.x, frame.z, strict=True)) and TRIPLES in notice


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_labelled_matrices_of_any_size(seed):
    rng = np.random.default_rng(seed)
    n, density = (
        rng.choice([4, 7, 20, 70, 320], p=[0.3, 0.3, 0.2, 0.15, 0.05]),
        rng.choice([0.2, 0.5, 1]),
    )
    two_mode, numbered = seed % 2, seed // 2 % 2
    rows = list(range(10, 10 + n)) if numbered else [f"r{at}" for at in range(n)]
    columns = rows
    if two_mode:
        columns = list(range(3, n + 6)) if numbered else [f"c{at}" for at in range(n + 3)]
    values = rng.integers(1, rng.choice([2, 6]), (n, len(columns))) * (
        rng.random((n, len(columns))) < density
    )
    for way in ways_to_read(pd.DataFrame(values, rows, columns), index=True):
        matrix = noticing(way, bipartite=bool(two_mode))[0].to_scipy().toarray()
        assert np.array_equal(matrix[:n, n:] if two_mode else matrix, values)


@pytest.mark.parametrize("seed", range(60))
def test_an_edge_list_is_never_taken_for_anything_else(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.choice([4, 10, 1000]), rng.choice([2, 3, 4, 5, 30, 700])
    us = np.sort(rng.integers(0, n, m))
    name = [int, "n{}".format][seed % 2]
    frame = pd.DataFrame(
        {"who": map(name, us), "whom": map(name, (us + rng.integers(1, n, m)) % n)}
    )
    extras = {"count": rng.integers(1, 6, m), "at": rng.integers(10**9, 2 * 10**9, m)}
    frame = frame.assign(**dict(list(extras.items())[: seed // 2 % 3]))
    headed = seed // 6 % 2 == 1 and (name is int or frame.shape[1] > 2)
    for way in ways_to_read(frame, index=headed and seed % 5 == 0, header=headed):
        graph, notice = noticing(way)
        if "counts" not in notice:
            assert edge_dict(graph).keys() == set(zip(frame.who, frame.whom, strict=True)), notice
