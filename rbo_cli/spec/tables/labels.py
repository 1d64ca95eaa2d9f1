"""The words by which a spreadsheet's row says that it sums up other rows, in the usual languages."""

import re
import unicodedata


def plain_words(text: str) -> list[str]:
    """Returns the words without letter case, accents, punctuation, numbers, or a unit in brackets."""
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=\S)\s*[(\[].*[)\]]", " ", text).casefold())
    return re.findall(r"[^\W\d_]+", "".join(letter for letter in letters if not unicodedata.combining(letter)))


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(plain_words(text))


# No specimen and no product has such a name.
_TOTALS = vocabulary("""
    total totals subtotal sum sums mean means average averages avg median count
    summe gesamt gesamtsumme gesamtergebnis zwischensumme insgesamt mittelwert durchschnitt anzahl
    somme totaux moyenne médiane suma promedio mediana totale somma soma totaal gemiddelde gemiddeld
    summa totalt medelvärde gennemsnit gjennomsnitt yhteensä keskiarvo razem średnia celkem průměr összesen átlag
    toplam ortalama итого всего сумма среднее σύνολο 合计 合計 总计 小计 平均 平均值 平均値 합계 평균
""")
# No specimen has such a name, though a product may: a pipe's wall can be STD.
_STATISTICS = vocabulary("""
    std stdev stddev stdv dev deviation variance variation cov min minimum max maximum
    standardabweichung stabw varianz variationskoeffizient écart desviación deviazione desvio mínimo máximo massimo
    standaardafwijking standaarddeviatie standardavvikelse odchylenie отклонение 标准差 標準偏差 표준편차
""")
# These may be initials, a place or a grade as well.
_ABBREVIATIONS = vocabulary("""
    sd s se sem cv n var range ave av tot mw mittel moy media medio som medel mode σ μ x
""")
# A value that was derived or asked for, and not measured.
_REFERENCES = vocabulary("""
    characteristic fractile percentile quantile charakteristisch caractéristique fraktile quantil
    required requirement specified specification nominal target limit sollwert grenzwert requis exigé requerido
""")
_FILLERS = vocabulary("""
    value values of the all grand overall sub sample samples test tests result results arithmetic standard st
    coefficient coeff wert arithmetischer aller valeur type général sous valor estándar típica padrão valore
    standardowe значение стандартное
""")


def is_total(cell: str) -> bool:
    return _made_of(cell, _TOTALS)


def is_summary(cell: str) -> bool:
    return _made_of(cell, _TOTALS | _STATISTICS)


def is_abbreviation(cell: str) -> bool:
    """Returns whether the cell may be short for a statistic, as `SD` is. A specimen `S 3` has a number."""
    return _made_of(cell, _ABBREVIATIONS)


def may_be_no_test(cell: str) -> bool:
    """Returns whether the cell may label a derived value, as `Mean of batch B`, `5% fractile` and `All` do."""
    words = plain_words(cell)
    return mentions_statistic(cell) or not _REFERENCES.isdisjoint(words) or words in (["all"], ["overall"], ["alle"])


def mentions_statistic(cell: str) -> bool:
    return not (_TOTALS | _STATISTICS).isdisjoint(plain_words(cell))


def _made_of(cell: str, keywords: frozenset[str]) -> bool:
    """Returns whether the cell holds only such words. A number makes a name, as in `MAX 200`, unless it counts."""
    words = {*plain_words(cell)}
    numbered = re.search(r"\d", re.sub(r"[(\[].*|\bof \d+|\d+ ?%", "", cell))
    return not (words.isdisjoint(keywords) or numbered) and words <= keywords | _FILLERS
