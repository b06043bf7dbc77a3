"""The languages that p300 predicts: those of the package wordfreq with a Latin alphabet."""

from string import ascii_lowercase
from typing import TYPE_CHECKING, Literal

# Each language's own name, and the letters that it adds to a to z.
_LANGUAGES = {
    "en": ("English", ""),
    "id": ("Bahasa Indonesia", ""),
    "ms": ("Bahasa Melayu", ""),
    "sh": ("Bosanski, hrvatski, srpski", "čćđšž"),
    "ca": ("Català", "àçèéíïòóúü"),
    "cs": ("Čeština", "áčďéěíňóřšťúůýž"),
    "da": ("Dansk", "æøåé"),
    "de": ("Deutsch", "äöüß"),
    "es": ("Español", "áéíñóúü"),
    "fil": ("Filipino", "ñ"),
    "fr": ("Français", "àâçèéêëîïôœùû"),
    "is": ("Íslenska", "áðéíóúýþæö"),
    "it": ("Italiano", "àèéìòù"),
    "lv": ("Latviešu", "āčēģīķļņšūž"),
    "lt": ("Lietuvių", "ąčęėįšųūž"),
    "hu": ("Magyar", "áéíóöőúüű"),
    "nl": ("Nederlands", "éëï"),
    "nb": ("Norsk bokmål", "æøåé"),
    "pl": ("Polski", "ąćęłńóśźż"),
    "pt": ("Português", "àáâãçéêíóôõú"),
    "ro": ("Română", "ăâîșț"),
    "sk": ("Slovenčina", "áäčďéíĺľňóôŕšťúýž"),
    "sl": ("Slovenščina", "čšž"),
    "fi": ("Suomi", "åäö"),
    "sv": ("Svenska", "åäöé"),
    "vi": ("Tiếng Việt", "àáảãạăằắẳẵặâầấẩẫậđèéẻẽẹêềếểễệìíỉĩịòóỏõọôồốổỗộơờớởỡợùúủũụưừứửữựỳýỷỹỵ"),
    "tr": ("Türkçe", "çğıöşü"),
}

NAMES = {language: name for language, (name, _) in _LANGUAGES.items()}
ALPHABETS = {language: ascii_lowercase + more for language, (_, more) in _LANGUAGES.items()}

if TYPE_CHECKING:
    Language = str
else:
    Language = Literal[tuple(_LANGUAGES)]
