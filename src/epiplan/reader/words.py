"""Compare names loosely, and recognise common header words in many languages.

The words are hints. A file in a language that is not listed is still read from its values.
"""

import re
import unicodedata
from functools import lru_cache

_ACCENTS = re.compile("[\u0300-\u036f]")
_COLOURS = re.compile(r"\x1b\[[\d;]*m")
_HUMPS = re.compile(r"(?<=[a-z])(?=[A-Z0-9])|(?<=[0-9])(?=[A-Za-z])")
_PLAIN = str.maketrans({"ı": "i", "ł": "l", "ø": "o", "đ": "d"})
_BREAKS = re.compile(r"[\s!-$&-*,-/:;=?@\[-`{-~\u00a1-\u00bf\u2010-\u2027\u3001-\u3011]+")


@lru_cache(maxsize=4096)
def spaced(text: str) -> str:
    """Lower-case words without accents or punctuation: 'newDeaths_28' gives 'new deaths 28'."""
    bare = unicodedata.normalize("NFC", _ACCENTS.sub("", unicodedata.normalize("NFKD", _COLOURS.sub("", text))))
    return _BREAKS.sub(" ", _HUMPS.sub(" ", bare).casefold().translate(_PLAIN)).strip()


def fold(text: str) -> str:
    """A key under which spellings of one name agree. The gap in '5-9' stays."""
    return re.sub(r"(?<!\d) | (?!\d)", "", spaced(text))


def tidy(text: str) -> str:
    """A key that ignores case, width, spacing and a closing stop or asterisk, but keeps accents."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".*") or text.strip()


def matching(wanted: str, names: list[str], loosely: bool = False) -> list[int]:
    """Positions of the names that equal `wanted` once tidied, or else (or `loosely`) once folded."""
    key = tidy(wanted)
    found = [i for i, name in enumerate(names) if tidy(name) == key]
    if (found and not loosely) or not (key := fold(wanted)):
        return found
    return [i for i, name in enumerate(names) if fold(name) == key]


class Vocabulary:
    """Words with one meaning. `*` stands for any letters; scripts without spaces match anywhere."""

    def __init__(self, words: str) -> None:
        self._pattern = re.compile("|".join(map(self._compile, words.split())))

    @staticmethod
    def _compile(word: str) -> str:
        body = r"\w*".join(re.escape(spaced(part)) for part in word.split("*"))
        return body if ord(word[0]) >= 0x0E00 else rf"\b{body}\b"

    def within(self, text: str) -> bool:
        """Whether the text holds one of the words."""
        return self._pattern.search(spaced(text[:200])) is not None

    def covers(self, text: str) -> bool:
        """Whether the text is one of the words and nothing else."""
        return self._pattern.fullmatch(spaced(text[:200])) is not None

    def without(self, text: str) -> str:
        """The text, spaced, with the words struck out."""
        return self._pattern.sub(" ", spaced(text[:200]))


DATE = Vocabulary(
    "date* *datum data fecha* dato dt tarih tanggal ngày päivä* pvm timestamp дата ημερομηνία تاريخ תאריך "
    "日付 日期 时间 時間 年月日 날짜 일자 วันที่"
)
DAY = Vocabulary("day days tag tage jour jours día días giorno dag dzień den gün hari день 日 天 일")
WEEK = Vocabulary(
    "week* *week wk *woche kw semaine* semana* sem settiman* vecka uke uge viikko tydzień týden hét hafta "
    "kalw minggu epiwk semepi* неделя тиждень 週 周 주 주차"
)
SUNDAY_WEEKS = Vocabulary(
    "mmwr* cdc se ew epi_week* epiweek* epi_wk epiwk epi_year epiyear epidemiological_week* epidemiologic_week* "
    "semana_epi* semanaepi* sem_epi* semepi*"
)
MONTH = Vocabulary("month* monat mois mes mese maand månad måned miesiąc měsíc ay bulan месяц 月 월")
YEAR = Vocabulary("year *year yr *jahr année an año anno jaar år vuosi rok év yıl tahun год рік 年 년 연도")
CLOCK = Vocabulary("t time zeit temps tiempo tempo")
END = Vocabulary("end ending ended ends *ende bis fin fim fine final until to eind* 終了 截止")
START = Vocabulary("start* begin* commenc* anfang von début inicio inizio from 開始 开始")
DEATHS = Vocabulary(
    "death* dead died deceased fatal fatalit* mort* *todes* tote *storben* sterbe* décès dc deced* decess* falleci* "
    "muert* defunc* óbito* overled* sterfte döda døde avlid* kuol* zgon* úmrtí ölüm* vefat meninggal смерт* "
    "умер* помер* θάνατ* وفيات 死亡 死者 사망 เสียชีวิต"
)
MEASURES = Vocabulary(
    "case cases confirm* positiv* recover* test tests tested hospitali* admission* icu active *fälle *faelle "
    "genesen* cas casos casi guariti recuperad* rate rates 確診 确诊 陽性 感染 확진"
)
RUNNING = Vocabulary("cum cumul* kumul* acum* accum* skumul* cumsum to_date running накоп* 累計 累计 累積 누적 สะสม")
NEW = Vocabulary(
    "new daily weekly per_day per_week increase inciden* neu neue* täglich* nouveau* nouvelle* quotidien* "
    "nuev* diari* novo novos novas nuov* giornalier* nieuw* nya nye nowe новы* 新規 新增 新增 신규 일일"
)
TOTAL = Vocabulary(
    "total* tot all overall both persons *gesamt* alle summe sum zusammen tous toutes ensemble todos todas "
    "ambos tutti totaal samtliga yhteensä razem ogółem celkem összesen toplam jumlah всего итого всі σύνολο "
    "i_alt begge båda beide national nationwide world worldwide bundesweit nacional nazionale "
    "計 合计 総数 总计 全体 全国 全國 합계 전체 전국"
)
SUBSET = Vocabulary("of_which of_whom davon darunter dont di_cui waarvan varav heraf w_tym в_том_числе 其中 うち 再掲")
SEX = Vocabulary("sex sexe sexo sesso gender geschlecht geslacht kön płeć пол 性別 性别 성별")
PARTS = Vocabulary(
    "age* *alter* edad* idade età leeftijd* wiek sex* gender geschlecht geslacht ethnic* race provin* state "
    "states estado* region* regiao county counties district* distrit* *kreis* municip* city ciudad cidade "
    "comun* commune* gemein* gemeente* dep depart* canton* kanton* prefecture borough admin* area* bundesland "
    "uf ward oblast регион область возраст пол 年齢 年代 年龄 性別 性别 省 市 県 区 지역 시도 연령 성별"
)
KINDS = Vocabulary(
    "source* quelle fuente fonte indicat* indikator* indicador* variable* measure* metric* kennzahl series unit "
    "units scenario* level version 指標 指标"
)
SEXES = Vocabulary(
    "m f w male* female* men women männlich weiblich homme* femme* hombre* mujer* masculin* femenin* feminin* 男 女 "
    "男性 女性"
)
CODE = Vocabulary(
    "id uid code* *code cod codice código codigo cod*uf codmun fips iso ags nuts* ibge ine insee zip kod "
    "код コード 代码 코드"
)
NOT_COUNT = Vocabulary(
    "lat latitud* lon long lng longitud* pop population* poblaci* popula* popolazione einwohner* bevölkerung "
    "rate rates ratio percent* pct share per_million per_thousand smoothed per_100* per_capita "
    "tasa taux taxa unnamed 人口"
)
UNFINISHED = Vocabulary("incomplet* provisional provisoire provisorio prelim* unvollständig vorläufig 暫定")
BY_EVENT = Vocabulary("date_of_death death_date *sterbedatum occurrence onset specimen")
VINTAGE = Vocabulary("as_of asof version vintage issue issue_date datenstand")
EVENT = Vocabulary(
    "onset reference ref refdatum event episode occurrence specimen sample death* *sterbe* erkrank* sintoma*"
)
REPORT = Vocabulary("report* *report notif* melde* déclar* as_of asof vintage issue datenstand registered")
COUNT = Vocabulary(
    "n count counts number num value* val freq* total* sum anzahl* wert nombre nb valeur cantidad número valor* "
    "quantidade qtd totale valore aantal antal liczba počet количество 数 数量 人数 件数"
)
ID = Vocabulary("id ids uid uuid guid caseid objectid rowid fid pid identif* folio")
BIRTH = Vocabulary("*birth* dob born geburt* nacimiento nascimento nasc naissance")
AGE = Vocabulary("age ages âge alter edad idade età leeftijd wiek věk vek ålder alder возраст 年齢 年龄 나이")
OUTCOME = Vocabulary(
    "outcome* status classification class_final clasificaci* classifica* evolu* desfecho resultado esito estado_final "
    "ausgang vital* case_def*"
)
YES = Vocabulary("1 true yes y t ja oui sí sim")
NO = Vocabulary("0 false no n f nein non não")


def is_yes(cell: str) -> bool:
    """Whether a cell says yes, in a word or as 1 or 1.0."""
    return YES.covers(cell.removesuffix(".0"))


def is_no(cell: str) -> bool:
    """Whether a cell says no, in a word or as 0 or 0.0."""
    return NO.covers(cell.removesuffix(".0"))


def names_sunday_weeks(text: str) -> bool:
    """Whether a header, or a cell such as 'SE7', speaks of epidemiological weeks."""
    return SUNDAY_WEEKS.within(re.sub(r"\d+", " ", text))


_MONTHS = """
january february march april may june july august september october november december
januar februar märz april mai juni juli august september oktober november dezember
jänner feber maerz april mai juni juli august september oktober november dezember
janvier février mars avril mai juin juillet août septembre octobre novembre décembre
enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre
janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro
gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre
januari februari maart april mei juni juli augustus september oktober november december
januari februari maret april maj juni juli agustus setiembre oktober november desember
januar februar marts april maj juni juli augusti september oktober november december
gener febrer mrz abril maig juny juliol agost setembre octubre novembre desembre
ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie decembrie
január február március április május június július augusztus szeptember október november december
stycznia lutego marca kwietnia maja czerwca lipca sierpnia września października listopada grudnia
ledna února března dubna května června července srpna září října listopadu prosince
tammikuuta helmikuuta maaliskuuta huhtikuuta toukokuuta kesäkuuta heinäkuuta elokuuta syyskuuta lokakuuta
marraskuuta joulukuuta
ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık
января февраля марта апреля мая июня июля августа сентября октября ноября декабря
январь февраль mrt апрель май июнь июль август сентябрь октябрь ноябрь декабрь
січня лютого березня квітня травня червня липня серпня вересня жовтня листопада грудня
ιανουαρίου φεβρουαρίου μαρτίου απριλίου μαΐου ιουνίου ιουλίου αυγούστου σεπτεμβρίου οκτωβρίου νοεμβρίου
δεκεμβρίου
يناير فبراير مارس أبريل مايو يونيو يوليو أغسطس سبتمبر أكتوبر نوفمبر ديسمبر
"""
_MONTH_NAMES = [(spaced(name), i % 12 + 1) for i, name in enumerate(_MONTHS.split())]


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """The month that a name or an abbreviation of three letters or more stands for."""
    key = spaced(word)
    if len(key) < 3:
        return None
    found = {number for name, number in _MONTH_NAMES if name == key}
    found = found or {number for name, number in _MONTH_NAMES if name.startswith(key)}
    return 3 if key == "mar" else found.pop() if len(found) == 1 else None


def month_named(cell: str) -> int | None:
    """The month of a cell that holds its name and nothing else."""
    return month_number(cell) if cell.rstrip(".").isalpha() else None
