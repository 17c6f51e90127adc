RFS_FLAG = "PredictionMarketsRFSEnabled"
ASSET_CLASSES_SWITCH = "RFSAssetClasses"
