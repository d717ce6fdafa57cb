"""One entry for each family of products that CF's conventions do not describe in full.

Each names the reader or document that it was checked against.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..lattice import Lattice
from .entry import Companion, Product, Rule
from .instruments import MODIS_BANDS, OLCI_BANDS, SLSTR_BANDS, VIIRS_BANDS
from .translations import (
    bit_field,
    divided,
    from_file,
    from_group,
    granule_factors,
    middle_spectrum,
    offset_first,
    on_grid_of_suffix,
    renamed,
    reserved_codes,
    scaled,
    spectral_band,
    stretched,
    tie_point_steps,
    wavelengths_by_band_name,
)

if TYPE_CHECKING:
    from ..containers.container import Container

ONLY_ZERO_IS_GOOD = {"flag_values": [0], "flag_meanings": "good"}

# Satpy's seadas_l2 and pace_oci_l1b_nc, and HyperCoast's pace.
PACE = Product(
    name="PACE OCI",
    marks=["geophysical_data/Rrs", "observation_data/rhot_blue"],
    main=[["geophysical_data/Rrs"], ["rhot_blue", "rhot_red", "rhot_SWIR"]],
)

# HyperCoast's emit.
EMIT = Product(
    name="EMIT",
    marks=["/location/glt_x"],
    main=[["/reflectance"], ["/radiance"], ["/reflectance_uncertainty"], ["/mask"], ["/obs"]],
)

# EnMAP-Box's importers, and HyperCoast's prisma. The co-registered cubes both lie on the coordinates of the VNIR.
PRISMA = Product(
    name="PRISMA",
    marks=["PRS_L*/*Cube"],
    main=[["*_HCO/VNIR_Cube", "*_HCO/SWIR_Cube"]],
    rules=[
        Rule("*Cube", {"_FillValue": 0}),
        Rule("??IR_*", {"DimensionNames": "line,band,sample"}),
        Rule("PRS_L1_HCO/*", {"coordinates": "PRS_L1_HCO/Longitude_VNIR PRS_L1_HCO/Latitude_VNIR"}),
        Rule("??IR_Cube", {"wavelength_units": "nm"}),
        Rule("VNIR_Cube", from_file(wavelength="List_Cw_Vnir", fwhm="List_Fwhm_Vnir")),
        Rule("SWIR_Cube", from_file(wavelength="List_Cw_Swir", fwhm="List_Fwhm_Swir")),
        Rule("PRS_L1*/VNIR_Cube", divided("ScaleFactor_Vnir", "Offset_Vnir")),
        Rule("PRS_L1*/SWIR_Cube", divided("ScaleFactor_Swir", "Offset_Swir")),
        Rule("PRS_L1*/Cube", divided("ScaleFactor_Pan", "Offset_Pan")),
        Rule("PRS_L2*/VNIR_Cube", stretched("L2ScaleVnirMin", "L2ScaleVnirMax")),
        Rule("PRS_L2*/SWIR_Cube", stretched("L2ScaleSwirMin", "L2ScaleSwirMax")),
        Rule("PRS_L2*/Cube", stretched("L2ScalePanMin", "L2ScalePanMax")),
    ],
)

# Satpy's modis_l1b and hdfeos, and python-geotiepoints. A scan has 10 lines at 1 km.
MODIS = Product(
    name="MODIS",
    marks=["swaths/MOD*/*", "EV_*_RefSB", "EV_1KM_Emissive"],
    file_marks=["M[OY]D*.A*.hdf"],
    main=[["EV_*_RefSB", "EV_1KM_Emissive"]],
    rules=[
        Rule("EV_*", offset_first("radiance_scales", "radiance_offsets", units="radiance_units")),
        Rule("EV_*", offset_first("reflectance_scales", "reflectance_offsets", units="reflectance_units")),
        Rule("EV_Band26", spectral_band(MODIS_BANDS["26"])),
        Rule("EV_*", wavelengths_by_band_name(MODIS_BANDS)),
    ],
    companions=[Companion(r"(M[OY]D)\w+(\.A\d{7}\.\d{4})\.", r"\g<1>03\2.*hdf")],
    tie_points=[
        (Lattice(2, 5, nodes_per_scan=2), Lattice(2, 5)),  # from 5 km to 1 km
        (Lattice(0.5, 2, nodes_per_scan=10), Lattice(0, 2)),  # from 1 km to 500 m
        (Lattice(1.5, 4, nodes_per_scan=10), Lattice(0, 4)),  # from 1 km to 250 m
    ],
)

# OPeNDAP's HDF4 handler. Unlike the other MODIS swaths, these add their offset last.
MODIS_LST = replace(
    MODIS,
    name="MODIS land surface temperature",
    marks=["MOD_Swath_LST/*"],
    file_marks=["M[OY]D11_L2.*"],
    main=[["LST"]],
    rules=[
        Rule("*", scaled("scale_factor", "add_offset")),
        Rule("QC", bit_field("good other_quality cloud not_produced")),
    ],
)

# Satpy's viirs_sdr. Terrain-corrected coordinates, marked TC, are preferred.
VIIRS_SDR = Product(
    name="VIIRS SDR",
    marks=["All_Data/VIIRS-*/*"],
    main=[["*-SDR_All/Reflectance"], ["*-SDR_All/BrightnessTemperature"], ["*-SDR_All/Radiance"]],
    rules=[
        Rule("*", granule_factors),
        Rule("*", reserved_codes(lowest_code=65528, highest_float=-999)),
        Rule("*", {"coordinates": "*-TC_All/Longitude *-TC_All/Latitude Longitude_TC Latitude_TC"}),
        Rule("BrightnessTemperature", {"units": "K"}),
        Rule("QF1_VIIRS*SDR", bit_field("good poor no_calibration")),
        *(Rule(f"VIIRS-{band}-SDR_All/[BR]*", spectral_band(centre)) for band, centre in VIIRS_BANDS.items()),
    ],
    companions=[
        Companion(r"SV([IM])\d\d[-\w]*?(_\w{3}_d\d{8}_t\d{7}_e\d{7})", r"G\1*\2*.h5"),
        Companion(r"SVDNB(_\w{3}_d\d{8}_t\d{7}_e\d{7})", r"GDNBO\1*.h5"),
    ],
)

# Satpy's viirs_l1b.
VIIRS_L1B = Product(
    name="VIIRS L1B",
    marks=["observation_data/[IM][01][0-9]", "observation_data/DNB_observations"],
    main=[["observation_data/[IM][01][0-9]"], ["DNB_observations"]],
    rules=[
        Rule(f"observation_data/{band[0]}{band[1:]:0>2}", spectral_band(centre)) for band, centre in VIIRS_BANDS.items()
    ],
    companions=[Companion(r"(V\w\w)02(\w+\.A\d{7}\.\d{4})\.", r"\g<1>03\2.*nc")],
)

# The Level 2 user guide, for QC. The names of the files and the fills of the radiance are unchecked.
ECOSTRESS = Product(
    name="ECOSTRESS",
    marks=["/SDS/LST"],
    file_marks=["ECOSTRESS_L*", "ECOv00?_L*"],
    main=[["/SDS/LST"], ["Radiance/radiance_?"]],
    rules=[
        Rule("SDS/QC", bit_field("best nominal cloud not_produced")),
        Rule("Radiance/radiance_?", {"missing_value": [-9999, -9998, -9997]}),
    ],
    companions=[Companion(r"(ECO\w+?)_L\w+?(_\d{5}_\d{3}_\d{8}T\d{6})", r"\1_L1B_GEO\2*.h5")],
)

# Satpy's olci_nc and slstr_l1b.
SENTINEL_3 = Product(
    name="Sentinel-3",
    marks=["Oa[0-2][0-9]_radiance", "Oa[0-2][0-9]_reflectance", "[SF][1-9]_radiance_??", "[SF][1-9]_BT_??"],
    file_marks=["*.SEN3/*"],
    main=[
        ["/Oa??_radiance/Oa??_radiance", "/Oa??_radiance"],
        ["Oa??_reflectance"],
        ["/S?_radiance_??", "/[SF]?_BT_??"],
        ["LST"],
    ],
    rules=[
        *(Rule(f"Oa{number:02}_r*", spectral_band(*band)) for number, band in enumerate(OLCI_BANDS, 1)),
        Rule("l*itude", tie_point_steps("al_subsampling_factor", "ac_subsampling_factor")),
        Rule("*_[abcif][no]", on_grid_of_suffix),
        *(Rule(f"{band}_[rB]*", spectral_band(centre)) for band, centre in SLSTR_BANDS.items()),
    ],
    companions=[
        Companion("", name)
        for name in ("*geo_coordinates.nc", "geodetic_??.nc", "qualityFlags.nc", "flags_??.nc", "[wl]qsf.nc")
    ],
)

# Satpy's amsr2_l1b and amsr2_l2. The lower frequencies lie on every second position of the 89 GHz A horn.
AMSR2 = Product(
    name="AMSR2",
    marks=["Latitude of Observation Point*"],
    main=[["Geophysical Data"]],
    rules=[
        Rule("*", {"coordinates": "Longitude*_89A Latitude*_89A"}),
        Rule("*89*GHz-B*", {"coordinates": "Longitude*_89B Latitude*_89B"}),
        Rule("*for 89B", {"coordinates": "Longitude*_89B Latitude*_89B"}),
        Rule("Brightness Temperature*", {"missing_value": [65535, 65534]}),
        Rule("Geophysical Data*", {"valid_min": -32760}),
        Rule("Pixel Data Quality*", ONLY_ZERO_IS_GOOD),
        Rule("L*itude of Observation Point*", {"_FillValue": -9999}),
    ],
    tie_points=[(Lattice(), Lattice(0, 0.5))],
)

# Satpy's sgli_l1b. Level 1B has flags above its 14 bits, whose two highest values mean saturated and missing.
SGLI = Product(
    name="GCOM-C SGLI",
    marks=["/Geometry_data/Latitude"],
    rules=[
        Rule("Geometry_data/*", tie_point_steps("Resampling_interval")),
        Rule(
            "Image_data/*", renamed(_FillValue="Error_DN", valid_min="Minimum_valid_DN", valid_max="Maximum_valid_DN")
        ),
        Rule("Image_data/Lt_*", {"_value_bits": 2**14 - 1, "valid_max": 2**14 - 3}),
    ],
)

# Satpy's tropomi_l2. Methane and carbon monoxide each come with and without a correction, so they have no main one.
TROPOMI = Product(
    name="TROPOMI",
    marks=["/PRODUCT/qa_value", "BAND?_RADIANCE/*/OBSERVATIONS/radiance"],
    rules=[Rule("OBSERVATIONS/radiance", middle_spectrum("INSTRUMENT/nominal_wavelength"))],
    main=[
        ["OBSERVATIONS/radiance"],
        ["/PRODUCT/nitrogendioxide_tropospheric_column"],
        ["/PRODUCT/formaldehyde_tropospheric_vertical_column"],
        ["/PRODUCT/sulfurdioxide_total_vertical_column"],
        ["/PRODUCT/ozone_total_vertical_column"],
    ],
)

# Real granules of Level 1C and GPROF. Their quality is 0 where all is well, and otherwise a code for what is not.
GPM = Product(
    name="GPM",
    marks=["S[1-9]/ScanTime/Year"],
    main=[["/S1/surfacePrecipitation"]],
    rules=[Rule("S?/Quality", ONLY_ZERO_IS_GOOD)],
)

# Real granules of MODIS, VIIRS and AMSR2.
GHRSST = Product(name="GHRSST", marks=["/sst_dtime"], main=[["/sea_surface_temperature"]])

# Real scans in OPERA's format. "Undetect" stands for no echo, which has no value in decibels.
ODIM = Product(
    name="ODIM radar",
    marks=["/dataset1/data1/data"],
    rules=[
        Rule("data", from_group("what", scale_factor="gain", add_offset="offset", long_name="quantity")),
        Rule("data", from_group("what", _FillValue="nodata", missing_value="undetect")),
    ],
)

CATALOGUE = [
    *(PACE, EMIT, PRISMA, MODIS_LST, MODIS, VIIRS_SDR, VIIRS_L1B, ECOSTRESS),
    *(SENTINEL_3, AMSR2, SGLI, TROPOMI, GPM, GHRSST, ODIM),
]


def recognise(container: Container) -> Product:
    """Return the first entry that describes a file, or else one that adds nothing to CF."""
    return next((product for product in CATALOGUE if product.describes(container)), Product())
