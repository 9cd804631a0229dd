"""The DHS Program's country codes. They are not ISO's: NI is Niger, LB Liberia and MD Madagascar."""

MODEL_SURVEY = "ZZ"  # the practice data, which describe no country

ISO3 = {
    "AF": "AFG", "AL": "ALB", "AM": "ARM", "AO": "AGO", "AZ": "AZE", "BD": "BGD", "BF": "BFA", "BJ": "BEN",
    "BO": "BOL", "BR": "BRA", "BT": "BWA", "BU": "BDI", "CD": "COD", "CF": "CAF", "CG": "COG", "CI": "CIV",
    "CM": "CMR", "CO": "COL", "CV": "CPV", "DR": "DOM", "EC": "ECU", "EG": "EGY", "EK": "GNQ", "ER": "ERI",
    "ES": "SLV", "ET": "ETH", "GA": "GAB", "GH": "GHA", "GM": "GMB", "GN": "GIN", "GU": "GTM", "GY": "GUY",
    "HN": "HND", "HT": "HTI", "IA": "IND", "ID": "IDN", "JO": "JOR", "KE": "KEN", "KH": "KHM", "KK": "KAZ",
    "KM": "COM", "KY": "KGZ", "LA": "LAO", "LB": "LBR", "LK": "LKA", "LS": "LSO", "MA": "MAR", "MB": "MDA",
    "MD": "MDG", "ML": "MLI", "MM": "MMR", "MR": "MRT", "MV": "MDV", "MW": "MWI", "MX": "MEX", "MZ": "MOZ",
    "NC": "NIC", "NG": "NGA", "NI": "NER", "NM": "NAM", "NP": "NPL", "PE": "PER", "PG": "PNG", "PH": "PHL",
    "PK": "PAK", "PY": "PRY", "RW": "RWA", "SD": "SDN", "SL": "SLE", "SN": "SEN", "ST": "STP", "SZ": "SWZ",
    "TD": "TCD", "TG": "TGO", "TH": "THA", "TJ": "TJK", "TL": "TLS", "TM": "TKM", "TN": "TUN", "TR": "TUR",
    "TT": "TTO", "TZ": "TZA", "UA": "UKR", "UG": "UGA", "UZ": "UZB", "VN": "VNM", "WS": "WSM", "YE": "YEM",
    "ZA": "ZAF", "ZM": "ZMB", "ZW": "ZWE",
}  # fmt: skip
