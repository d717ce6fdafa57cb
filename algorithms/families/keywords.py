"""What users may type into the toolbox when they look for a method."""

from __future__ import annotations

from ..parameters.values import tr


def method_keywords() -> dict[str, str]:
    return {
        "auto": tr("automatic,best,choose,tune,cross-validation"),
        "binning": tr("bin,mean,median,count,density,aggregate,rasterize"),
        "convolution": tr("cubic,bilinear,lanczos,sinc,kernel"),
        "energy": tr("dsm,buildings,urban,edges,walls,huber,total variation,tikhonov"),
        "hypersurface": tr("quadratic,gradient,curvature,smooth"),
        "idw": tr("idw,inverse distance,shepard"),
        "kriging": tr("kriging,geostatistics,variogram,gaussian process,uncertainty"),
        "leastsquares": tr("collocation,trend,filter,vector,gross errors"),
        "linear": tr("tin,delaunay,triangulation,dtm"),
        "naturalneighbour": tr("sibson,natural neighbor,voronoi"),
        "nearest": tr("nearest neighbor,thiessen,voronoi,classes"),
        "optimal": tr("wiener,denoise,deblur,sharpen"),
        "splat": tr("gaussian,ewa,smooth"),
    }
