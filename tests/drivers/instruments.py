"""One sine, as oscilloscopes and loggers export it. The layouts are theirs; the values are ours."""

from datetime import UTC, datetime

import numpy as np

START = datetime(2026, 3, 14, 8, 15, tzinfo=UTC).timestamp()


def volts(count):
    return np.round(1.131 * np.sin(np.arange(count) * 0.7 + 0.3), 3)


def rows(pattern, count, interval_s):
    """`n` counts from 0, `k` from 1, `t` is in seconds from -4 ms, and `u` in volts."""
    lines = []
    for n, u in enumerate(volts(count)):
        clock = datetime.fromtimestamp(START + n * interval_s, UTC)
        fields = {"n": n, "k": n + 1, "t": n * interval_s - 0.004, "s": n * interval_s, "u": u}
        more = {"ms": n * interval_s * 1000, "part": round(n * interval_s * 1000) % 1000}
        spaced = f"{'+-'[int(u < 0)]} {abs(u):.3f}"
        lines.append(pattern.format(**fields, **more, clock=clock, spaced=spaced))
    return lines


def beside(settings, pattern):
    def write(count, interval_s):
        lines = rows(pattern, count, interval_s)
        return [line.replace("@", (settings + [",,"] * count)[n]) for n, line in enumerate(lines)]

    return write


LABVIEW = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nSeparator\tTab\n"
    "Decimal_Separator\t.\nMulti_Headings\tNo\nX_Columns\tNo\nTime_Pref\tRelative\nOperator\tlab\n"
    "Date\t2026/03/14\nTime\t08:15:00\n***End_of_Header***\t\n\t\nChannels\t2\t\t\n"
    "Samples\t40\t40\t\nDate\t2026/03/14\t2026/03/14\t\nTime\t08:15:00\t08:15:00\t\n"
    "Y_Unit_Label\tVolts\tVolts\t\nX_Dimension\tTime\tTime\t\nX0\t0.0E+0\t0.0E+0\t\n"
    "Delta_X\t0.000200\t0.000200\t\n***End_of_Header***\t\t\t\n"
)
YOKOGAWA = (
    '"Header Size",15\n"Model Name","DLM2000"\n"Comment",""\n"BlockNumber",1,1\n'
    '"TraceName","CH1","CH3"\n"BlockSize",1250,1250\n"VUnit","V","V"\n"SampleRate",5000.0,5000.0\n'
    '"HResolution",2.000000E-04,2.000000E-04\n"HOffset",-4.0E-03,-4.0E-03\n"HUnit","s","s"\n'
    '"DisplayBlockSize",1250,1250\n"DisplayPointNo.",1,1\n"Date","2026/03/14","2026/03/14"\n'
    '"Time","08:15:00.000","08:15:00.000"\n\n'
)
TEKTRONIX = [
    *("Record Length,2.5e+03,", "Sample Interval,2.0e-04,", "Trigger Point,1.25e+03,", ",,"),
    *("Source,CH1,", "Vertical Units,V,", "Vertical Scale,5.0e-01,", "Pt Fmt,Y,"),
]
# Each: the text above the rows, a row, the rate, the sine's name and index, and the start.
EXPORTS = {
    "Rigol, a start and an increment": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-4.0e-03,2.000000e-04\n",
        *("{n},3.5e+00,{u:.3e},", 5000, "CH2", 1, None),
    ),
    "Rigol, seconds in the unit row": (
        *("X,CH1,\nSecond,Volt,\n", "{t:.5e},{u:.3e},", 5000, "CH1", 0, None),
    ),
    "Rigol, settings in the header": (
        *("CH1V,CH2V,t0 =-4.0e-03, tInc = 2.0e-04,\n", "{u:.3e},3.5,,", 5000, "CH1V", 0, None),
    ),
    "Tektronix, settings beside": ("", beside(TEKTRONIX, "@,{t:.6f},{u},"), 5000, "CH1", 0, None),
    "Tektronix, with units": (
        "",
        beside(['"Record Length",500,"Points"', '"Sample Interval",2e-4,s'], "@,{t:.6f},{u}"),
        *(5000, 0, 0, None),
    ),
    "Tektronix, two channels side by side": (
        "",
        beside(TEKTRONIX, "@,{t:.6f},3.5,,@,{t:.6f},{u},"),
        *(5000, 1, 1, None),
    ),
    "Tektronix, a header block": (
        "Model,MSO2024\nFirmware Version,1.56\n\nPoint Format,Y,\nHorizontal Units,S,\n"
        "Sample Interval,0.0002,\nRecord Length,1000,\nProbe Attenuation,10,10\n"
        "Vertical Units,V,V\nVertical Scale,0.5,2\nLabel,,\nTIME,CH1,CH2\n",
        *("{t:.4e},3.5,{u}", 5000, "CH2", 1, None),
    ),
    "Keysight": (
        "x-axis,1,2\nsecond,Volt,Volt\n",
        "{t:+.5E},+3.5E+00,{u:+.3E}",
        5000,
        "2",
        1,
        None,
    ),
    "Keysight, a header block": (
        "Revision:,0\nType:,interpolation\nStart:,0\nPoints:,1000\nXInc:,2.0E-04\nXOrg:,-4E-03\n"
        "XUnits:,second\nYUnits:,Volt\nData:\n",
        *("{t:.5E},{u:.3E}", 5000, 0, 0, None),
    ),
    "Siglent": (
        "Record Length,Analog:14000\nSample Interval,CH1:2.0E-04\nVertical Units,CH1:V,\n"
        "Horizontal Scale,0.001\nModel Number,SDS1104\nSource,CH1\nSecond,Value\n",
        *("{t:.6f},{u}", 5000, "CH1", 0, None),
    ),
    "Siglent, no source": (
        "Record Length,Analog:14000\nSample Rate,5000.0\nVertical Scale,CH1: 0.05\n"
        "Horizontal Scale, 0.00001\nSecond,Volt\n",
        *("{t:.6f},{u},", 5000, "Volt", 0, None),
    ),
    "Siglent, settings beside": (
        "Record Length,1000,,Source,CH1\nSample Interval,CH1:0.0002,,Second,Volt\n",
        beside(["Vertical Unit,CH1:V,", "Vertical Scale,CH1:1.00,"], "@,{t:.6f},{u}"),
        *(5000, "CH1", 0, None),
    ),
    "Hantek": (
        "#timebase=2000000000(ps)\n,#voltbase=1000000(mv/100)\n#size=4064\n",
        *("{s:.5E},{u}", 5000, 0, 0, None),
    ),
    "Owon": (
        "Channel\t\t:,CH1\nFrequency\t:,F=557Hz\nPeriod\t\t:,T=1.8ms\nPK-PK\t\t:,Vpp=2.26V\n"
        "Probe attenuation:,1X\nTime interval\t:,200.00000uS\n\nindex,CH1_Voltage(V)\n",
        *("{k},{u}", 5000, "CH1", 0, None),
    ),
    "PicoScope": (
        *("Time,Channel A,Channel B\n(ms),(V),(V)\n\n", "{ms:.4f},∞,{u}", 5000, "Channel B", 1),
        None,
    ),
    "LeCroy": (
        "LECROYWS,1234,Waveform\nSegments,1,SegmentSize,1002\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,14-Mar-2026 08:15:00,0\nTime,Ampl\n",
        *("{t:.6f},{u}", 5000, "Ampl", 0, None),
    ),
    "LabVIEW, no times": (LABVIEW + "X_Value\ta\tb\tComment\n", "\t3.5\t{u}", 5000, "b", 1, START),
    "LabVIEW, times for each channel": (
        LABVIEW + "X_Value\ta\tX_Value\tb\tComment\n",
        *("{s:.6f}\t3.5\t{s:.6f}\t{u}", 5000, "b", 1, START),
    ),
    "LabVIEW, no header block": ("X_Value\ta\tComment\n", "{s:.6f}\t{u}", 5000, "a", 0, None),
    "Yokogawa, no times": (YOKOGAWA, ",3.5,{u:.3E}", 5000, "CH3", 1, START),
    "Yokogawa": (YOKOGAWA, "{s:.5E},3.5,{u:.3E}", 5000, "CH3", 1, START),
    "Hioki": (
        '"File name","AUTO0001.CSV","V 1.00"\n"Title comment",""\n'
        '"Trigger Time","2026-03-14 08:15:00"\n"Ch","CH1-1","CH1-2",\n"Mode","Voltage","Voltage",\n'
        '"Range","10V","10V",\n"Comment","","",\n"Scaling","Off","Off",\n'
        '"Ratio"," 1.00000E+00"," 1.00000E+00",\n"Offset"," 0.00000E+00"," 0.00000E+00",\n'
        '"Time","1-1[V]","1-2[V]",\n',
        *("{s:.9E}, 3.50000E+00,{u: .5E},", 10, "CH1-2", 1, START),
    ),
    "Graphtec": (
        "Vendor,GRAPHTEC Corporation\nModel,GL240\nSampling,100ms\nTotal data points,100\n"
        "Start time,2026-03-14,08:15:00\nAMP settings\nCH,Signal name,Input,Range,Filter,Span\n"
        'CH1," CH 1",DC,5V,Off,2.500000,-2.500000,V\nCH2," CH 2",DC,5V,Off,2.500000,-2.500000,V\n'
        "Logic/Pulse,Off\nData\nNumber,Date&Time,ms,CH1,CH2,Alarm1-10,AlarmOut\n"
        "NO.,Time,ms,V,V,A1234567890,A1234\n",
        "{k},{clock:%Y/%m/%d %H:%M:%S},{part},BURNOUT,{spaced},LLLLLLLLLL,LLLL",
        *(10, "CH2", 3, START),
    ),
    "Campbell": (
        '"TOA5","Hut","CR1000","1","Std.1","CPU:tc","1","Fast"\n"TIMESTAMP","RECORD","Ua","Ub"\n'
        '"TS","RN","V","V"\n"","","Smp","Avg"\n',
        *('"{clock:%Y-%m-%d %H:%M:%S}",{n},"NAN",{u}', 1, "Ub", 2, START),
    ),
    "a zone in the heading": (
        '"Plot Title: hut"\n"#","Date Time, GMT+02:00","Volt, V (LGR S/N: 1)"\n',
        *("{k},{clock:%m/%d/%y %I:%M:%S %p},{u}", 1, "Volt", 1, START - 7200),
    ),
    "names in a comment": (
        "; Bench capture\n; Channels (2/2): A0, A1\n; Samplerate: 2 Hz\nmilliseconds,V DC,V DC\n",
        *("{ms:.0f},3.5,{u}", 2, "A1", 1, None),
    ),
    "a rate in a comment": (
        "# Sample rate: 5 kHz\n# Channels: left, right\n",
        *("3.5,{u}", 5000, "right", 1, None),
    ),
}


def export(name, count):
    head, pattern, rate_hz, *_ = EXPORTS[name]
    write = pattern if callable(pattern) else lambda *size: rows(pattern, *size)
    return head + "\n".join(write(count, 1 / rate_hz)) + "\n"
