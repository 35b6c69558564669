"""The datums in a receiver's ROM. The parameters are those of DMA TR 8350.2 (1991)."""

# Semi-major axis and inverse flattening.
ELLIPSOIDS: dict[int, tuple[float, float]] = {
    1: (6377563.396, 299.324965),  # Airy
    2: (6377340.189, 299.324965),  # Modified Airy
    3: (6378160.0, 298.25),  # Australian National
    4: (6377397.155, 299.152813),  # Bessel 1841
    5: (6378206.4, 294.978698),  # Clarke 1866
    6: (6378249.145, 293.465),  # Clarke 1880
    7: (6377276.345, 300.8017),  # Everest 1830
    8: (6377304.063, 300.8017),  # Everest 1948
    9: (6378166.0, 298.3),  # Fischer 1960
    10: (6378155.0, 298.3),  # Modified Fischer 1960
    11: (6378150.0, 298.3),  # Fischer 1968
    12: (6378137.0, 298.257222),  # GRS 1980
    13: (6378200.0, 298.3),  # Helmert 1906
    14: (6378270.0, 297.0),  # Hough
    15: (6378388.0, 297.0),  # International
    16: (6378245.0, 298.3),  # Krassovsky
    17: (6378160.0, 298.25),  # South American 1969
    18: (6378165.0, 298.3),  # WGS 60
    19: (6378145.0, 298.25),  # WGS 66
    20: (6378135.0, 298.26),  # WGS 72
    21: (6378137.0, 298.257224),  # WGS 84
    22: (6377483.865, 299.152813),  # Bessel 1841 (Namibia)
    23: (6377301.243, 300.8017),  # Everest 1956
    24: (6377295.664, 300.8017),  # Everest 1969
    25: (6377298.556, 300.8017),  # Everest (Sabah & Sarawak)
    26: (6378136.0, 298.257),  # SGS 85
}

# Ellipsoid, then dx, dy and dz in metres.
DATUMS: dict[int, tuple[int, int, int, int]] = {
    0: (21, 0, 0, 0),  # WGS 84, Default
    1: (6, -166, -15, 204),  # Adindan, mean: Ethiopia, Sudan
    2: (6, -118, -14, 218),  # Adindan, Burkina Faso
    3: (6, -134, -2, 210),  # Adindan, Cameroon
    4: (6, -165, -11, 206),  # Adindan, Ethiopia
    5: (6, -123, -20, 220),  # Adindan, Mali
    6: (6, -128, -18, 224),  # Adindan, Senegal
    7: (6, -161, -14, 205),  # Adindan, Sudan
    8: (16, -43, -163, 45),  # Afgooye, Somalia
    9: (15, -150, -251, -2),  # Ain el Abd 1970, Bahrain
    10: (15, -143, -236, 7),  # Ain el Abd 1970, Saudi Arabia
    11: (3, -491, -22, 435),  # Anna 1 Astro 1965, Cocos Islands
    12: (6, -270, 13, 62),  # Antigua Island Astro 1943 Antigua (Leeward Islands)
    13: (6, -143, -90, -294),  # Arc 1950, mean: Botswana, Lesotho, Malawi, Swaziland, Zaire, Zambia...
    14: (6, -138, -105, -289),  # Arc 1950, Botswana
    15: (6, -153, -5, -292),  # Arc 1950, Burundi
    16: (6, -125, -108, -295),  # Arc 1950, Lesotho
    17: (6, -161, -73, -317),  # Arc 1950, Malawi
    18: (6, -134, -105, -295),  # Arc 1950, Swaziland
    19: (6, -169, -19, -278),  # Arc 1950, Zaire
    20: (6, -147, -74, -283),  # Arc 1950, Zambia
    21: (6, -142, -96, -293),  # Arc 1950, Zimbabwe
    22: (6, -160, -6, -302),  # Arc 1960, mean: Kenya, Tanzania
    23: (15, -191, 103, 51),  # Ascension Island 1958 Ascension Island
    24: (15, 145, 75, -272),  # Astro Beacon E 1945, Iwo Jima
    25: (15, -320, 550, -494),  # Astro DOS 71/4, St Helena Island
    26: (15, 114, -116, -333),  # Astro Tern Island (FRIG) 1961 Tern Island
    27: (15, 124, -234, -25),  # Astronomical Station 1952 Marcus Island
    28: (3, -133, -48, 148),  # Australian Geodetic 1966 Australia & Tasmania
    29: (3, -134, -48, 149),  # Australian Geodetic 1984 Australia & Tasmania
    30: (6, -79, -129, 145),  # Ayabelle Lighthouse, Djibouti
    31: (15, -127, -769, 472),  # Bellevue (IGN) Efate & Erromango Islands
    32: (5, -73, 213, 296),  # Bermuda 1957, Bermuda
    33: (15, -173, 253, 27),  # Bissau, Guinea-Bissau
    34: (15, 307, 304, -318),  # Bogota Observatory, Colombia
    35: (4, -384, 664, -48),  # Bukit Rimpah Indonesia (Bangka & Belitung Islands)
    36: (15, -104, -129, 239),  # Camp Area Astro Antarctica (McMurdo Camp Area)
    37: (15, -148, 136, 90),  # Campo Inchauspe, Argentina
    38: (15, 298, -304, -375),  # Canton Astro 1966, Phoenix Islands; the vendor's table lacks dy's minus sign
    39: (6, -136, -108, -292),  # Cape, South Africa; the vendor's table lacks dy's minus sign
    40: (5, -2, 151, 181),  # Cape Canaveral, Bahamas, Florida
    41: (6, -263, 6, 431),  # Carthage, Tunisia
    42: (15, 175, -38, 113),  # Chatham Island Astro 1971 New Zealand (Chatham Island)
    43: (15, -134, 229, -29),  # Chua Astro, Paraguay
    44: (15, -206, 172, -6),  # Corrego Alegre, Brazil
    45: (6, -83, 37, 124),  # Dabola, Guinea
    46: (4, -377, 681, -50),  # Djakarta (Batavia) Indonesia (Sumatra)
    47: (15, 230, -199, -752),  # DOS 1968 New Georgia Islands (Gizo Island)
    48: (15, 211, 147, 111),  # Easter Island 1967, Easter Island
    49: (15, -87, -98, -121),  # European 1950, mean: Austria, Belgium, Denmark, Finland, France...
    50: (15, -87, -96, -120),  # European 1950, mean: Austria, Denmark, France, West Germany...
    51: (15, -103, -106, -141),  # European 1950, mean: Iraq, Israel, Jordan, Lebanon, Kuwait...
    52: (15, -104, -101, -140),  # European 1950, Cyprus
    53: (15, -130, -117, -151),  # European 1950, Egypt
    54: (15, -86, -96, -120),  # European 1950 England, Channel Islands, Ireland, Scotland, Shetland Islands
    55: (15, -87, -95, -120),  # European 1950, Finland, Norway
    56: (15, -84, -95, -130),  # European 1950, Greece
    57: (15, -117, -132, -164),  # European 1950, Iran
    58: (15, -97, -103, -120),  # European 1950, Italy (Sardinia)
    59: (15, -97, -88, -135),  # European 1950, Italy (Sicily)
    60: (15, -107, -88, -149),  # European 1950, Malta
    61: (15, -84, -107, -120),  # European 1950, Portugal, Spain
    62: (15, -86, -98, -119),  # European 1979, mean: Austria, Finland, Netherlands, Norway, Spain...
    63: (6, -7, 215, 225),  # Fort Thomas 1955 Nevis, St. Kitts (Leeward Islands)
    64: (15, -133, -321, 50),  # Gan 1970, Republic of Maldives
    65: (15, 84, -22, 209),  # Geodetic Datum 1949, New Zealand
    66: (15, -104, 167, -38),  # Graciosa Base SW 1948 Azores (Faial, Graciosa, Pico, Sao Jorge, Terceira)
    67: (5, -100, -248, 259),  # Guam 1963, Guam
    68: (4, -403, 684, 41),  # Gunung Segara, Indonesia (Kalimantan)
    69: (15, 252, -209, -751),  # GUX 1 Astro, Guadalcanal Island
    70: (15, -333, -222, 114),  # Herat North, Afghanistan
    71: (15, -73, 46, -86),  # Hjorsey 1955, Iceland
    72: (15, -156, -271, -189),  # Hong Kong 1963, Hong Kong
    73: (15, -637, -549, -203),  # Hu-Tzu-Shan, Taiwan
    74: (7, 282, 726, 254),  # Indian, Bangladesh
    75: (23, 295, 736, 257),  # Indian, India, Nepal
    76: (7, 218, 816, 297),  # Indian 1954, Thailand, Vietnam
    77: (7, 209, 818, 290),  # Indian 1975, Thailand
    78: (2, 506, -122, 611),  # Ireland 1965, Ireland
    79: (15, -794, 119, -298),  # ISTS 061 Astro 1968 South Georgia Islands
    80: (15, 208, -435, -229),  # ISTS 073 Astro 1969, Diego Garcia
    81: (15, 189, -79, -202),  # Johnston Island 1961, Johnston Island
    82: (7, -97, 787, 86),  # Kandawala, Sri Lanka
    83: (15, 145, -187, 103),  # Kerguelen Island 1949 Kerguelen Island
    84: (8, -11, 851, 5),  # Kertau 1948, West Malaysia & Singapore
    85: (15, 647, 1777, -1124),  # Kusaie Astro 1951, Caroline Islands
    86: (5, 42, 124, 147),  # L. C. 5 Astro 1961, Cayman Brac Island
    87: (6, -130, 29, 364),  # Leigon, Ghana
    88: (6, -90, 40, 88),  # Liberia 1964, Liberia
    89: (5, -133, -77, -51),  # Luzon Philippines (Excluding Mindanao)
    90: (5, -133, -79, -72),  # Luzon, Philippines (Mindanao)
    91: (6, 41, -220, -134),  # Mahe 1971, Mahe Island
    92: (4, 639, 405, 60),  # Massawa, Ethiopia (Eritrea)
    93: (6, 31, 146, 47),  # Merchich, Morocco
    94: (15, 912, -58, 1227),  # Midway Astro 1961, Midway Islands
    95: (6, -81, -84, 115),  # Minna, Cameroon
    96: (6, -92, -93, 122),  # Minna, Nigeria
    97: (6, 174, 359, 365),  # Montserrat Island Astro 1958 Montserrat (Leeward Islands)
    98: (6, -74, -130, 42),  # M'Poraloko, Gabon
    99: (6, -247, -148, 369),  # Nahrwan, Oman (Masirah Island)
    100: (6, -243, -192, 477),  # Nahrwan, Saudi Arabia
    101: (6, -249, -156, 381),  # Nahrwan, United Arab Emirates
    102: (15, -10, 375, 165),  # Naparima BWI, Trinidad & Tobago
    103: (5, -3, 142, 183),  # North American 1927, mean: Antigua, Barbados, Barbuda, Caicos Islands...
    104: (5, 0, 125, 194),  # North American 1927, mean: Belize, Costa Rica, El Salvador, Guatemala...
    105: (5, -10, 158, 187),  # North American 1927, mean: Canada
    106: (5, -8, 160, 176),  # North American 1927, mean: CONUS
    107: (5, -9, 161, 179),  # North American 1927...
    108: (5, -8, 159, 175),  # North American 1927, mean: CONUS (West of Mississippi River)
    109: (5, -5, 135, 172),  # North American 1927, Alaska
    110: (5, -4, 154, 178),  # North American 1927 Bahamas (Except San Salvador Island)
    111: (5, 1, 140, 165),  # North American 1927 Bahamas (San Salvador Island)
    112: (5, -7, 162, 188),  # North American 1927 Canada (Alberta, British Columbia)
    113: (5, -9, 157, 184),  # North American 1927 Canada (Manitoba, Ontario)
    114: (5, -22, 160, 190),  # North American 1927 Canada (New Brunswick, Newfoundland, Nova Scotia...
    115: (5, 4, 159, 188),  # North American 1927 Canada (Northwest Territories, Saskatchewan)
    116: (5, -7, 139, 181),  # North American 1927, Canada (Yukon)
    117: (5, 0, 125, 201),  # North American 1927, Canal Zone
    118: (5, -9, 152, 178),  # North American 1927, Cuba
    119: (5, 11, 114, 195),  # North American 1927 Greenland (Hayes Peninsula)
    120: (5, -12, 130, 190),  # North American 1927, Mexico
    121: (12, 0, 0, 0),  # North American 1983 Alaska, Canada, CONUS
    122: (12, 0, 0, 0),  # North American 1983 Central America, Mexico
    123: (15, -425, -169, 81),  # Observatorio Metereo 1939 Azores (Corvo & Flores Islands)
    124: (13, -130, 110, -13),  # Old Egyptian 1907, Egypt
    125: (5, 61, -285, -181),  # Old Hawaiian, mean: Hawaii, Kauai, Maui, Oahu
    126: (5, 89, -279, -183),  # Old Hawaiian, Hawaii
    127: (5, 45, -290, -172),  # Old Hawaiian, Kauai
    128: (5, 65, -290, -190),  # Old Hawaiian, Maui
    129: (5, 58, -283, -182),  # Old Hawaiian, Oahu
    130: (6, -346, -1, 224),  # Oman, Oman
    131: (1, 375, -111, 431),  # Ord. Survey G. Britain 1936, mean: England, Isle of Man, Scotland...
    132: (1, 371, -112, 434),  # Ord. Survey G. Britain 1936, England
    133: (1, 371, -111, 434),  # Ord. Survey G. Britain 1936 England, Isle of Man, Wales
    134: (1, 384, -111, 425),  # Ord. Survey G. Britain 1936 Scotland, Shetland Islands
    135: (1, 370, -108, 434),  # Ord. Survey G. Britain 1936, Wales
    136: (15, -307, -92, 127),  # Pico de las Nieves, Canary Islands
    137: (15, 185, 165, 42),  # Pitcairn Astro 1967, Pitcairn Island
    138: (6, -106, -129, 165),  # Point 58, mean: Burkina Faso & Niger
    139: (6, -148, 51, -291),  # Pointe Noire 1948, Congo
    140: (15, -499, -249, 314),  # Porto Santo 1936 Porto Santo, Madeira Islands
    141: (15, -288, 175, -376),  # Provisional S. American 1956, mean: Bolivia, Chile, Colombia, Ecuador...
    142: (15, -270, 188, -388),  # Provisional S. American 1956, Bolivia
    143: (15, -270, 183, -390),  # Provisional S. American 1956 Chile (Northern, Near 19 S)
    144: (15, -305, 243, -442),  # Provisional S. American 1956 Chile (Southern, Near 43 S)
    145: (15, -282, 169, -371),  # Provisional S. American 1956, Colombia
    146: (15, -278, 171, -367),  # Provisional S. American 1956, Ecuador
    147: (15, -298, 159, -369),  # Provisional S. American 1956, Guyana
    148: (15, -279, 175, -379),  # Provisional S. American 1956, Peru
    149: (15, -295, 173, -371),  # Provisional S. American 1956 Venezuela
    150: (15, 16, 196, 93),  # Provisional S. Chilean 1963 Chile (South, Near 53 S) (Hito XVIII)
    151: (5, 11, 72, -101),  # Puerto Rico Puerto Rico, Virgin Islands
    152: (15, -128, -283, 22),  # Qatar National, Qatar
    153: (15, 164, 138, -189),  # Qornoq, Greenland (South)
    154: (15, 94, -948, -1262),  # Reunion, Mascarene Islands
    155: (15, -225, -65, 9),  # Rome 1940, Italy (Sardinia)
    156: (15, 170, 42, 84),  # Santo (DOS) 1965 Espirito Santo Island
    157: (15, -203, 141, 53),  # Sao Braz Azores (Sao Miguel, Santa Maria Islands)
    158: (15, -355, 21, 72),  # Sapper Hill 1943, East Falkland Island
    159: (22, 616, 97, -251),  # Schwarzeck, Namibia
    160: (15, -289, -124, 60),  # Selvagem Grande, Salvage Islands
    161: (26, 3, 9, -9),  # SGS 85, Soviet Geodetic System 1985
    162: (17, -57, 1, -41),  # South American 1969, mean: Argentina, Bolivia, Brazil, Chile, Colombia...
    163: (17, -62, -1, -37),  # South American 1969, Argentina
    164: (17, -61, 2, -48),  # South American 1969, Bolivia
    165: (17, -60, -2, -41),  # South American 1969, Brazil
    166: (17, -75, -1, -44),  # South American 1969, Chile
    167: (17, -44, 6, -36),  # South American 1969, Colombia
    168: (17, -48, 3, -44),  # South American 1969, Ecuador
    169: (17, -47, 27, -42),  # South American 1969 Ecuador (Baltra, Galapagos)
    170: (17, -53, 3, -47),  # South American 1969, Guyana
    171: (17, -61, 2, -33),  # South American 1969, Paraguay
    172: (17, -58, 0, -44),  # South American 1969, Peru
    173: (17, -45, 12, -33),  # South American 1969, Trinidad & Tobago
    174: (17, -45, 8, -33),  # South American 1969, Venezuela
    175: (10, 7, -10, -26),  # South Asia, Singapore
    176: (15, -189, -242, -91),  # Tananarive Observatory 1925 Madagascar
    177: (25, -679, 669, -48),  # Timbalai 1948 Brunei, East Malaysia (Sabah, Sarawak)
    178: (4, -148, 507, 685),  # Tokyo, mean: Japan, Korea, Okinawa
    179: (4, -148, 507, 685),  # Tokyo, Japan
    180: (4, -146, 507, 687),  # Tokyo, Korea
    181: (4, -158, 507, 676),  # Tokyo, Okinawa
    182: (15, -632, 438, -609),  # Tristan Astro 1968, Tristan da Cunha
    183: (6, 51, 391, -36),  # Viti Levu 1916 Fiji (Viti Levu Island)
    184: (14, 102, 52, -38),  # Wake-Eniwetok 1960, Marshall Islands
    185: (15, 276, -57, 149),  # Wake Island Astro 1952, Wake Atoll
    186: (20, 0, 0, 0),  # WGS 1972, Global Definition
    187: (15, -155, 171, 37),  # Yacare, Uruguay
    188: (15, -265, 120, -358),  # Zanderij, Suriname
}
