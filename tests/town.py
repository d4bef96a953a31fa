"""A small event on disk, for tests to change."""

FILES = {
    "event.toml": """[event]
name = "Smallville"
time = 2030-01-10T08:00:00Z
lon = 13.4
lat = 42.3
depth_km = 9
magnitude = 5.7
rake = -90

[shaking]
model = "BindiEtAl2011"
correlation = { range_km = 12 }
stations = "stations.csv"

[buildings]
file = "buildings.csv"
fragility = "fragility.csv"
typology = "typology.csv"

[evidence]
inspections = "inspections.csv"
""",
    "buildings.csv": """id,lon,lat,vs30,height,region,number
007,13.41,42.31,400,L,066049,1
b2,13.412,42.311,400,H,066049,1
b3,13.45,42.35,550,L,Città,18
b4,13.45,42.35,550,H,Città,1
b5,13.3,42.2,850,L,066049,1
""",
    "fragility.csv": """class,imt,beta,D1,D2
A-L,PGA,0.6,0.1,0.25
A-H,PGA,0.6,0.08,0.2
B-L,PGA,0.7,0.2,0.5
B-H,PGA,0.7,0.18,0.45
""",
    "typology.csv": """height,type,class,probability
L,A,A-L,0.6
L,B,B-L,0.4
H,A,A-H,0.25
H,B,B-H,0.75
""",
    "stations.csv": """id,lon,lat,vs30,PGA
S1,13.42,42.32,450,0.21
S2,13.6,42.4,700,0.05
""",
    "inspections.csv": """id,type,damage,day
007,A,2,1
b3,B,0,2
b3,A,1,2
""",
}


class Town:
    def __init__(self, folder):
        self.folder, self.event = folder, folder / "event.toml"
        folder.mkdir()
        for name, text in FILES.items():
            self.write(name, text)

    def write(self, name, content):
        data = content if isinstance(content, bytes) else content.encode()
        (self.folder / name).write_bytes(data)
        return self

    def edit(self, name, old, new):
        text = (self.folder / name).read_text(encoding="utf-8")
        assert old in text
        return self.write(name, text.replace(old, new, 1))

    def without(self, *keys):
        for key in keys:
            self.edit("event.toml", f'{key} = "{key}.csv"', "")
        return self
