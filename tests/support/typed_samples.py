"""One station, model, event and pick, in the notations of several networks and programs."""

from datetime import UTC, datetime

import numpy as np

TIME, ISO = datetime(2021, 3, 14, 5, 26, 53, 500000, UTC).timestamp(), "2021-03-14T05:26:53.5"
VELEST = " Title\n 3  vel,depth,vdamp\n 4.50 0.00 1.00 P-VELOCITY MODEL\n 5.80 3.00 1.00\n 6.60 15.00 1.00\n"
VELEST += " 3\n 2.50 0.00 1.00 S-VELOCITY MODEL\n 3.30 3.00 1.00\n 3.80 15.00 1.00\n"
HERRMANN = "MODEL.01\nName\nISOTROPIC\nKGS\nFLAT EARTH\n1-D\nCONSTANT VELOCITY\nLINE08\nLINE09\nLINE10\nLINE11\n"
HERRMANN += "H(KM) VP(KM/S) VS(KM/S) RHO(GM/CC)\n3 4.5 2.5 2.4\n12 5.8 3.3 2.7\n0 6.6 3.8 2.9\n"
STATIONS = [
    "station,lat,N/S,lon,E/W,elev_m\nAB1,33.5,S,70.25,W,800\n",
    "station,Lat (S),Lon (W),Elevation (m)\nAB1,33.5,70.25,800\n",
    "station,lat_deg,lat_min,lon_deg,lon_min,elev_m\nAB1,-33,30,-70,15,800\n",
    "station,latitude,longitude,elevation_m\nAB1,33°30'00\"S,70°15'00\"W,800\n",
    "Estación;Latitud;Longitud;Elevación\nAB1;-33,5;-70,25;800\n",
    "station lat lon elev site\nAB1 -33.5 -70.25 800 Cerro Alto Norte\n",
    "  AB1 3330.00S 7015.00W 800\n",
    "AB1   C1  HHZ  33 30.0000S 70 15.0000W 8000.0     0.00  0.00  0.00  0.00 3  0.00--\n",
]
MODELS = [
    VELEST,
    HERRMANN,
    "thickness_km,vp,vs\n3,4.5,2.5\n12,5.8,3.3\n,6.6,3.8\n",
    "3 4.5 2.5\n12 5.8 3.3\n0 6.6 3.8\n",
    "4.5 0 2.5\n5.8 3 3.3\n6.6 15 3.8\n",
]
CATALOGS = [
    (f"time,lat,lon,depth,mag\n{ISO},1,2,-999,-9.9\n{ISO}1,1,2,7.5,2\n", [np.nan, 7.5], [np.nan, 2]),
    (f"time,lat,lon,depth_km,Md,Mw\n{ISO},1,2,3,2.5,\n{ISO}1,1,2,3,,5.5\n", [3, 3], [2.5, 5.5]),
    (f"EventID,DT,X,Y,Z,COA,ML\n1,{ISO}Z,2,1,3,9,2.5\n", [3], [2.5]),
    ("Time (UTC-3),lat,lon,depth_km,MLv\n2021-03-14 02:26:53.5,1,2,3,2.5\n", [3], [2.5]),
    ("# 2021 3 14 5 26 53.5 1 2 3 nan 0 0 0 7\nAB1 2.0 1 P\n", [3], [np.nan]),
]
PICKS = [
    f"station,p_arrival_time,p_probability,s_arrival_time,s_probability\nAB1,{ISO},0.8,,\n",
    f"station,phase,time,probability\nAB1,IPD0,{ISO},80\n",
    "station,phase,year,month,day,hour,minute,second,prob\nAB1,P,2021,3,14,5,25,113.5,0.8\n",
]
NONLINLOC = "".join(
    f"PUBLIC_ID smi:local/{name}\n# Made by hand\n"
    "AB1 ? HHZ ? P ? 20210314 0526 53.5 GAU 0.1 -1 -1 -1 1\nAB2 ? HHZ ? P ? 20210314 0526 54.5 GAU 0.1 -1 -1 -1 0\n\n"
    for name in ("one", "two")
)
