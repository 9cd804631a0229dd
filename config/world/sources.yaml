# The third-party files of the world study. None is part of upest.
# `page` is the publisher's. `url` is a copy pinned to one commit, mostly in someone else's
# repository; the copies have not been compared with the publishers' own downloads.

use_2020:
  file: global_estimates.rda
  title: "Family planning indicators, 2020"
  publisher: UN Population Division
  terms: copy from an MIT-licensed R package
  page: https://www.un.org/development/desa/pd/data/family-planning-indicators
  url: https://raw.githubusercontent.com/ncahill89/fpemlocal/8a402153c2dce35711863ff2fdd558ff44d150c2/data/global_estimates.rda
  sha256: b63ffe4442232fefde91d1553f959232d31f4f517a3bff99dde56b793d9cc7ce
  size: 3152774

women_2020:
  file: population_counts.csv
  title: "Women by union status, 2020"
  publisher: UN Population Division
  terms: copy from an MIT-licensed R package
  page: https://www.un.org/development/desa/pd/data/family-planning-indicators
  url: https://raw.githubusercontent.com/ncahill89/fpemlocal/8a402153c2dce35711863ff2fdd558ff44d150c2/data-raw/population_counts.csv
  sha256: 88cd5d90ab6ea29c76a7e7340e8851f8a79c52ca795f3a07a567b3276e3a9867
  size: 809355

use_married_2022:
  file: global_estimates_married.rda
  title: "Family planning indicators, 2022"
  publisher: UN Population Division
  terms: copy from an MIT-licensed R package
  page: https://www.un.org/development/desa/pd/data/family-planning-indicators
  url: https://raw.githubusercontent.com/FPcounts/fpemlocal.unpd.fork/29953be77d0d8cc84926bba935be9e6f7282f4e0/data-raw/globalrun_data_20220215/global_estimates_married.rda
  sha256: 52bfa049a449e720130dda851006e58d895654632854961998657da0456d215a
  size: 2728878

use_unmarried_2022:
  file: global_estimates_unmarried.rda
  title: "Family planning indicators, 2022"
  publisher: UN Population Division
  terms: copy from an MIT-licensed R package
  page: https://www.un.org/development/desa/pd/data/family-planning-indicators
  url: https://raw.githubusercontent.com/FPcounts/fpemlocal.unpd.fork/29953be77d0d8cc84926bba935be9e6f7282f4e0/data-raw/globalrun_data_20220215/global_estimates_unmarried.rda
  sha256: 6ad988d4ac4686cb45567ac59ab6352a1195e8a0ba3bba3f40d117f02124c245
  size: 3439795

women_2022:
  file: population_counts_2022-02-15.csv
  title: "Women by union status, 2022"
  publisher: UN Population Division
  terms: copy from an MIT-licensed R package
  page: https://www.un.org/development/desa/pd/data/family-planning-indicators
  url: https://raw.githubusercontent.com/FPcounts/fpemlocal.unpd.fork/699e3aa19fcb99f1d13c0d8aa823586ab0d4e8ca/data-raw/population_counts_2022-02-15.csv
  sha256: f06a8d69b404dda3755fc0a3586d13a4191de9bdcdc9a3e14d431deeab0194c9
  size: 995903

women_2024:
  file: UNPD 2024 Population through 2050.csv
  title: "Women by union status, 2024"
  publisher: UN Population Division
  terms: copy from an MIT-licensed R package
  page: https://www.un.org/development/desa/pd/data/family-planning-indicators
  url: https://raw.githubusercontent.com/AlkemaLab/fpet2/0267f8073be3ef0ee63679c7a3910cb1065a02fa/data-raw/UNPD%202024%20Population%20through%202050.csv
  sha256: 4ad548ebb80d07fbcfccb0f5d9cacfe398e5ed8a821b99e7fc72dd4181ff857b
  size: 1293401

births:
  file: births.txt
  title: "World Population Prospects: births"
  publisher: UN Population Division
  terms: CC BY 3.0 IGO
  page: https://population.un.org/wpp/
  url: https://raw.githubusercontent.com/PPgp/wpp2024/2da7768ae64fc74105d3f9e98f9a74d37b62f99a/data-raw/births.txt
  sha256: da35ad49f417c9240ca7e6a63ca975943a1a00320863ce12e27bcb753844a883
  size: 171735

births_projected:
  file: birthsprojMed.txt
  title: "World Population Prospects: births"
  publisher: UN Population Division
  terms: CC BY 3.0 IGO
  page: https://population.un.org/wpp/
  url: https://raw.githubusercontent.com/PPgp/wpp2024/2da7768ae64fc74105d3f9e98f9a74d37b62f99a/data-raw/birthsprojMed.txt
  sha256: bef9765361a3f4113e6cc2bf3bb7d81655ae75b71a93c0c69156e6dae87973d1
  size: 178241

women_by_age:
  file: popF.txt
  title: "World Population Prospects: women by age"
  publisher: UN Population Division
  terms: CC BY 3.0 IGO
  page: https://population.un.org/wpp/
  url: https://raw.githubusercontent.com/cran/wpp2019/a1693cc46274ad5905bd93327e988f91692fb4da/data/popF.txt
  sha256: 5ddbfbd2bb9fd0d314ccf54ad1d9ecbd2a676c2f3bd5258ff902da4938a1cf89
  size: 692310

women_by_age_2024:
  file: popAge5dt.rda
  title: "World Population Prospects: women by age"
  publisher: UN Population Division
  terms: CC BY 3.0 IGO
  page: https://population.un.org/wpp/
  url: https://raw.githubusercontent.com/PPgp/wpp2024/33717a3954eb204bbe3045fac19db275f81e5ad2/data/popAge5dt.rda
  sha256: def756fd8119b0cf3130905f267606fdcccc34e3170de93fb5e202d00ec9e86a
  size: 835930

# The publisher's own reply, which changes with each update, so it has no checksum here.
eurostat:
  file: demo_fabort.json
  title: "Legally induced abortions (demo_fabort)"
  publisher: Eurostat
  terms: reuse with attribution
  page: https://ec.europa.eu/eurostat/databrowser/view/demo_fabort/default/table
  url: https://ec.europa.eu/eurostat/api/dissemination/statistics/1.0/data/demo_fabort?lang=EN&age=TOTAL&unit=NR

us_annual:
  file: NationalAndStatePregnancy_PublicUse_2020.csv
  title: "Pregnancies, births and abortions in the United States"
  publisher: Guttmacher Institute
  terms: public-use file, no licence with this copy
  page: https://osf.io/kthnf/
  url: https://raw.githubusercontent.com/viivnguyen/Stat108Project1/87cbec5ab1f4aff72139bb98c3280bcc0cc0ba4b/NationalAndStatePregnancy_PublicUse.csv
  sha256: bc1dfc297c35cb50f0f0e0a5556dead82b5ce2ae3072433443838991e5648704
  size: 609171

us_monthly:
  file: MonthlyAbortionProvisionMonthly_2023-2024.csv
  title: "Monthly Abortion Provision Study"
  publisher: Guttmacher Institute
  terms: no licence with this copy
  page: https://osf.io/k4x7t/
  url: https://raw.githubusercontent.com/viivnguyen/Stat108Project1/87cbec5ab1f4aff72139bb98c3280bcc0cc0ba4b/MonthlyAbortionProvisionMonthly_2023-2024.csv
  sha256: 9efaf8d712bc011d1a61a272a9b9b4b466118096d4268df94fd9752943432bab
  size: 288961

abortions:
  file: Global Abortion Incidence Dataset (1).csv
  title: "Global Abortion Incidence Dataset"
  publisher: Guttmacher Institute
  terms: © 2021, no licence
  page: https://osf.io/5k7fp/
  url: https://raw.githubusercontent.com/nuraesp/trabajo_BigData/e9105061b5db8c797dea31ca4d3c81a7c5871137/datasets/Global%20Abortion%20Incidence%20Dataset%20%281%29.csv
  sha256: 7e867de252f57174ffb8c85caab12a834a98ec16a454fd06ac7d1637d0325ecd
  size: 519250

gbd:
  file: GBD-CountryClass.csv
  title: "Global Burden of Disease regions"
  publisher: IHME hierarchy, tabulated by a third party
  terms: no licence with this copy
  page: https://ghdx.healthdata.org/gbd-2019
  url: https://raw.githubusercontent.com/panchoVG/HLI/6176b394df4d0d80064b2a087e503694f9f1d674/GBD2019/GBD-CountryClass.csv
  sha256: 6f0eb8774822a10e8b43f4727a1d53a89b35d0999aba3979ec17884a95ca15e8
  size: 15113

sdg:
  file: aggregates_special_sdg_regions.csv
  title: "SDG regions"
  publisher: UN Population Division
  terms: copy from an MIT-licensed R package
  page: https://github.com/FPcounts/FPEMglobal
  url: https://raw.githubusercontent.com/FPcounts/FPEMglobal/f5ed55d16b0a9a63266659c0a8882e48994fa640/inst/extdata/aggregates_special_sdg_regions.csv
  sha256: e482942c9cf283f91b45f939db883dee7a10b63e3f05dc4ed501d250e2e11261
  size: 14050

income:
  file: aggregates_special_world_bank_income_groups.csv
  title: "World Bank income groups"
  publisher: UN Population Division
  terms: copy from an MIT-licensed R package
  page: https://github.com/FPcounts/FPEMglobal
  url: https://raw.githubusercontent.com/FPcounts/FPEMglobal/f5ed55d16b0a9a63266659c0a8882e48994fa640/inst/extdata/aggregates_special_world_bank_income_groups.csv
  sha256: 3563fd6172decf787e4fa0ebacccb4a970ac65c533d70def33e520c89ff78dc8
  size: 31405

codes:
  file: country_and_area_classification.csv
  title: "Country and area codes"
  publisher: UN Population Division
  terms: copy from an MIT-licensed R package
  page: https://github.com/FPcounts/FPEMglobal
  url: https://raw.githubusercontent.com/FPcounts/FPEMglobal/f5ed55d16b0a9a63266659c0a8882e48994fa640/inst/extdata/country_and_area_classification.csv
  sha256: 766fe7b3b89f1c034b1f8626bce296ad246a6b391096646939f79d54f9f31a58
  size: 23516

development:
  file: HDR25_Composite_indices_complete_time_series.csv
  title: "Human Development Report indices"
  publisher: UNDP
  terms: CC BY 3.0 IGO
  page: https://hdr.undp.org/data-center/documentation-and-downloads
  url: https://raw.githubusercontent.com/CeHDI-Foundation/UPR_Maternal-Health_Public/952cd7e5c92d6f9d3b21c50ed8d69d5c317992d0/data/HDR25_Composite_indices_complete_time_series.csv
  sha256: 0189d94d42bb3859d4c47fc3986dec2c0ffbbd474f50e65179ede262b0f628d7
  size: 2001056

gdp:
  file: API_NY.GDP.PCAP.PP.KD_DS2_en_csv_v2_1423.csv
  title: "GDP per capita"
  publisher: World Bank
  terms: CC BY 4.0
  page: https://data.worldbank.org/indicator/NY.GDP.PCAP.PP.KD
  url: https://raw.githubusercontent.com/CeHDI-Foundation/UPR_Maternal-Health_Public/952cd7e5c92d6f9d3b21c50ed8d69d5c317992d0/data/API_NY.GDP.PCAP.PP.KD_DS2_en_csv_v2_1423.csv
  sha256: eec5e05b54e1942683ebe1aca38665884add433fd6cdbd18eb23168d5c4f51e8
  size: 212393

literacy:
  file: API_SE.ADT.LITR.FE.ZS_DS2_en_csv_v2_4635.csv
  title: "Adult female literacy"
  publisher: World Bank
  terms: CC BY 4.0
  page: https://data.worldbank.org/indicator/SE.ADT.LITR.FE.ZS
  url: https://raw.githubusercontent.com/CeHDI-Foundation/UPR_Maternal-Health_Public/952cd7e5c92d6f9d3b21c50ed8d69d5c317992d0/data/API_SE.ADT.LITR.FE.ZS_DS2_en_csv_v2_4635.csv
  sha256: 5d4569b1a75b3224853a64523fb7000fac7e88cf2dcf7b7354c842e4f215c4b6
  size: 125601

# The rest are for scripts/world_supplement.py.
fertility_by_age:
  file: percentASFR5.txt
  title: "World Population Prospects: fertility by age"
  publisher: UN Population Division
  terms: CC BY 3.0 IGO
  page: https://population.un.org/wpp/
  url: https://raw.githubusercontent.com/PPgp/wpp2024/2da7768ae64fc74105d3f9e98f9a74d37b62f99a/data-raw/percentASFR5.txt
  sha256: 8c3240233b6a5d9fa86516c8207b196ac0cb57c2a94a74ee68e3c16145ef5d0d
  size: 3764512

women_by_age_projected:
  file: popprojAge5dt.rda
  title: "World Population Prospects: women by age"
  publisher: UN Population Division
  terms: CC BY 3.0 IGO
  page: https://population.un.org/wpp/
  url: https://raw.githubusercontent.com/PPgp/wpp2024/33717a3954eb204bbe3045fac19db275f81e5ad2/data/popprojAge5dt.rda
  sha256: 7281d7501e193418cbdd6451648c362fe12065caf8695aa794ceb0acfb0dd6fc
  size: 2878235

law:
  file: world_abortion_laws.xlsx
  title: "The World's Abortion Laws"
  publisher: Center for Reproductive Rights
  terms: tabulated by a third party, with no licence
  page: https://reproductiverights.org/maps/worlds-abortion-laws/
  url: https://raw.githubusercontent.com/CeHDI-Foundation/UPR_Maternal-Health_Public/952cd7e5c92d6f9d3b21c50ed8d69d5c317992d0/data/world_abortion_laws.xlsx
  sha256: 2bae6cdb4a8426068e75152ac1bd88b1b416f5032f3d043361be16f23ad7dee3
  size: 16317

law_2017:
  file: Policies2017.xlsx
  title: "World Population Policies 2017"
  publisher: UN Population Division
  terms: CC BY 3.0 IGO
  page: https://www.un.org/development/desa/pd/
  url: https://raw.githubusercontent.com/aduarte56/AbortionLaws/17f452084905a4d8d3b8388f12f3e29ef4c94660/Data/PoliciesSince2015/Policies2017.xlsx
  sha256: 4528a111c46205efb3cbe5bc4fcdad2afce4ea628e98025e8b5a30114d7833f9
  size: 389612

# Each of these two lacks a year that the other has.
maternal_deaths:
  file: WHO_data_export_250917.xlsx
  title: "Maternal mortality, 2000-2023"
  publisher: WHO and partners
  terms: WHO's terms
  page: https://platform.who.int/data/maternal-newborn-child-adolescent-ageing
  url: https://raw.githubusercontent.com/CeHDI-Foundation/UPR_Maternal-Health_Public/952cd7e5c92d6f9d3b21c50ed8d69d5c317992d0/data/WHO_data_export_250917.xlsx
  sha256: 5c15e7ae86625eb6c1cdeef689f215fcc5df9c68025a87db9e1e0e52a674e1d0
  size: 1080342

maternal_deaths_earlier:
  file: Data 2025-08-20 12-18.xlsx
  title: "Maternal mortality, 2000-2023"
  publisher: WHO and partners
  terms: WHO's terms
  page: https://platform.who.int/data/maternal-newborn-child-adolescent-ageing
  url: https://raw.githubusercontent.com/CeHDI-Foundation/UPR_Maternal-Health_Public/952cd7e5c92d6f9d3b21c50ed8d69d5c317992d0/data/Data%202025-08-20%2012-18.xlsx
  sha256: b2d762c69987a83c989ebd5ce4878e0d4f9c7056f1f5600c8c06bc44be36a3f8
  size: 1094098
